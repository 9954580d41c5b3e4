import { visit } from 'yaml';
import { isObject } from '../../core/settings/overrides.ts';
import type { TextFile } from '../../core/text-file.ts';
import { YamlFile, type YamlPath } from '../../core/yaml-file.ts';
import { Numeral, type WrittenRow } from './written-rows.ts';

export const TESTS_FOLDER = 'tests';

/** One case of a file under `tests`. */
export interface UnitTest {
  name?: string;
  table: string;
  params: Record<string, unknown>;
  /** By input. */
  given: Record<string, WrittenRow[]>;
  expect: WrittenRow[];
  /** An error at a key of this case. */
  error: YamlFile['error'];
}

const KEYS = ['name', 'description', 'table', 'params', 'given', 'expect'];
const ROWS = 'Write them like [{ id: 1, shop: north }], or [] for none.';

/** A file holds one case, or a list of them. */
export function readUnitTests(file: TextFile): UnitTest[] {
  const yaml = new YamlFile(file);
  const isList = Array.isArray(yaml.value);
  const exact = [withNumerals(yaml)].flat() as Record<string, unknown>[];
  if (exact.length === 0) throw yaml.error([], 'There is no test.', 'Write one, or delete the file.');
  return [yaml.value].flat().map((value, index) => {
    const start = isList ? [index] : [];
    const error: UnitTest['error'] = (path, ...rest) => yaml.error([...start, ...path], ...rest);
    const { name, table, params = {} } = yaml.map(start, value, 'A test', KEYS);
    const { given = {}, expect } = exact[index] ?? {};
    if (typeof table !== 'string') throw error(['table'], 'This test names no table.', 'Add "table: NAME".');
    if (!isObject(params)) throw error(['params'], 'params is not a set of keys.', 'Write it like { least: 2 }.');
    if (!isRow(given))
      throw error(['given'], 'given is not a set of inputs.', 'Write it like { orders: [{ id: 1 }] }.');
    const rowsAt = (path: YamlPath, rows: unknown) => {
      if (!Array.isArray(rows)) throw error(path, `${path.join('.')} is not a list of rows.`, ROWS);
      const wrong = rows.findIndex((row) => !isRow(row));
      if (wrong >= 0) throw error([...path, wrong], 'This row is not a set of columns.', ROWS);
      return rows as WrittenRow[];
    };
    return {
      name: name === undefined ? undefined : String(name),
      table,
      params,
      given: Object.fromEntries(Object.entries(given).map(([input, rows]) => [input, rowsAt(['given', input], rows)])),
      expect: rowsAt(['expect'], expect),
      error,
    };
  });
}

const isRow = (value: unknown): value is WrittenRow => isObject(value) && !(value instanceof Numeral);

function withNumerals({ document }: YamlFile): unknown {
  const copy = document.clone();
  visit(copy, {
    Scalar(key, node) {
      if (key !== 'key' && typeof node.value === 'number')
        node.value = new Numeral(/^[-+]?\.?\d[\d.eE+-]*$/.test(node.source ?? '') ? `${node.source}` : `${node.value}`);
    },
  });
  return copy.toJS();
}
