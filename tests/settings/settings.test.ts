import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { NO_SOURCES, SAMPLE_SOURCES, starterSettings } from '../../client/init/writer/starter-settings.ts';
import { checkedSettings, readSettingsFile } from '../../core/settings/load.ts';
import { merged } from '../../core/settings/overrides.ts';
import { parseAssignments } from '../../core/settings/yaml.ts';
import { settingsPage } from '../../scripts/settings-page.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';

function read(content) {
  const folder = temporaryFolder();
  writeFile(folder, 'cartlake.yaml', content);
  return readSettingsFile(folder);
}

test('the reference page is what the schema says', () =>
  expect(settingsPage()).toMatchFileSnapshot('../../docs/settings.md'));

test.each([
  [{}, [], 'UTC', false],
  [{ timeZone: 'UTC' }, [], 'UTC', true],
  [{}, ['timeZone=UTC'], 'UTC', true],
  [{}, ['timeZone=Asia/Tokyo'], 'Asia/Tokyo', true],
  [{ timeZone: 'Asia/Tokyo' }, ['timeZone=null'], 'UTC', false],
])('the file %j with --set %j tells whether timeZone was given', (file, set, timeZone, hasTimeZone) =>
  expect(checkedSettings(merged(file, parseAssignments(set)))).toMatchObject({ timeZone, hasTimeZone }),
);

test("a new project's file spells out the defaults", () => {
  expect(checkedSettings(parse(starterSettings({ lake: 'lake', sources: NO_SOURCES })))).toEqual(checkedSettings({}));
  expect(parse(starterSettings({ lake: 'my: #lake', sources: SAMPLE_SOURCES })).lake).toBe('my: #lake');
});

describe('a wrong setting is named, with its fix', () => {
  test.each([
    [{ timezone: 'UTC' }, 'There is no setting "timezone". Did you mean "timeZone"?'],
    [{ apple: { sequnce: [] } }, 'There is no setting "apple.sequnce". Did you mean "sequence"?'],
    [{ sources: { customers: { pth: 'x' } } }, '"sources.customers.pth". Did you mean "path"?'],
    [{ apple: { within: 14 } }, 'apple.within (14) is wrong: expected a duration'],
    [{ apple: { sequence: ['iPhone'] } }, 'apple.sequence'],
    [{ hasTimeZone: true }, 'There is no setting "hasTimeZone".'],
    [{ timeZone: 'Mars/Olympus' }, 'expected a zone'],
    [{ sources: { customers: { path: 'a', table: 'b' } } }, 'has both path and table'],
  ])('%j', (written, message) => {
    expect(() => checkedSettings(written)).toThrow(message);
  });

  test('but a URL, which may be a secret, is not repeated', () => {
    expect(() => checkedSettings({ webhook: 'ftp://hunter2@127.0.0.1' })).toThrow(/^(?!.*hunter2).*webhook/);
  });
});

describe('the file', () => {
  const text = 'apple:\r\n  only: [Café, 007]\r\n';
  test.each([
    ['UTF-8', text],
    ['UTF-8 with a byte-order mark', `\ufeff${text}`],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ])('may be saved as %s', async (_, content) => {
    expect(checkedSettings(await read(content)).apple.only).toEqual(['Café', '007']);
  });

  test.each([
    [Buffer.from(text, 'latin1'), 'Save it as UTF-8'],
    ['lake: a\nlake: b', 'not valid YAML'],
    ['- lake', 'not a set of keys'],
  ])('is refused where it could be misread', (content, message) => expect(read(content)).rejects.toThrow(message));

  test('may be empty, or have a heading with nothing under it', async () => {
    for (const content of ['', '# nothing', 'sources:\napple:\n'])
      expect(checkedSettings(await read(content))).toEqual(checkedSettings({}));
  });
});

describe('overrides', () => {
  test('are text unless they look like YAML', () => {
    const given = [
      'sources.t.dateFormat=%d/%m/%Y',
      'sources.t.path=*.csv',
      'apple.only=[a, b]',
      'maxRejected=0.1',
      'lake=a=b',
    ];
    expect(parseAssignments(given)).toEqual({
      sources: { t: { dateFormat: '%d/%m/%Y', path: '*.csv' } },
      apple: { only: ['a', 'b'] },
      maxRejected: 0.1,
      lake: 'a=b',
    });
    expect(() => parseAssignments(['lake'])).toThrow('is not KEY=VALUE');
  });

  test('point a source elsewhere and keep its other keys', () => {
    const base = { sources: { customers: { table: 'old', version: 3, columns: { customer_id: 'Id' } } } };
    expect(merged(base, parseAssignments(['sources.customers.path=new.csv'])).sources).toEqual({
      customers: { path: 'new.csv', columns: { customer_id: 'Id' } },
    });
  });

  test('bring back the default with null', () => {
    expect(
      checkedSettings(merged({ apple: { within: '3 days' } }, parseAssignments(['apple.within=null']))).apple.within,
    ).toBeUndefined();
  });
});
