import { readFileSync } from 'node:fs';
import path from 'node:path';

const CALL = /\bsqlFile\('([^']+)', import\.meta\.url\)/g;

/** A bundle is not where its modules were, so the built-in tables' `.sql` files go into it as text. */
export const inlineSql = {
  name: 'inline-sql',
  setup(plugin) {
    plugin.onLoad({ filter: /pipelines([\\/][\w-]+){2,3}\.ts$/ }, ({ path: module }) => {
      const textOf = (_, file) => JSON.stringify(readFileSync(path.join(path.dirname(module), file), 'utf8'));
      return { contents: readFileSync(module, 'utf8').replace(CALL, textOf), loader: 'ts' };
    });
  },
};
