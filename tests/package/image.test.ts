import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import tsconfig from '../../tsconfig.json' with { type: 'json' };

test("the image's build is given every folder of the source", () => {
  const lines = readFileSync(new URL('../../.dockerignore', import.meta.url), 'utf8').split('\n');
  expect(tsconfig.include.filter((name) => !lines.includes(`!${name}`))).toEqual([]);
});
