import { writeFile } from 'node:fs/promises';
import { literal, pathList } from '../../core/sql.ts';
import { LIMITS } from '../limits.ts';
import type { Guess, InputField, ReadContext, Scan } from '../scan.ts';
import type { LargeText, TextFile } from '../text/decode.ts';
import { fileNameSql } from '../text/in-place.ts';
import { jsonField } from './fields.ts';

/**
 * The fields that have strings such as `"1987654321.174"` in a file's first records. Read as text, such a string could not be
 * told from a number that DuckDB has rounded.
 */
export function dottedStrings({ head }: TextFile): Set<string> {
  return new Set([...head.matchAll(/"([^"]+)": ?"-?\d+\.\d+"/g)].map(([, name]) => name as string));
}

/**
 * Reads the same JSON Lines as `general`, on the guess that all records are valid and have no fields but those of `general`.
 * DuckDB then parses each record once, straight into columns. That saves a quarter of the reading, which is a tenth of the
 * medallion's processor time, and more if the records have fields that no column takes.
 *
 * This scan never sees a record's text. So its query fails wherever that is needed, as at a broken line, an unknown field
 * or a number with more digits than a double holds. It also fails at bytes that are not UTF-8.
 */
export async function uniformScan(
  reading: ReadContext,
  files: LargeText[],
  general: Scan,
  dotted: Set<string>,
  guess: Guess,
): Promise<Scan> {
  const names = general.fields.map(({ name }) => name);
  const asJson = new Set([...dotted, ...reading.wanted.keptAsJson(general)]);
  // DuckDB fails at an unknown field only if it has detected the columns itself, and the query uses them all. So it is given
  // a model record to detect them from. A string there makes a column text, and a null keeps the column JSON.
  const model = await reading.work.scratchPath('.json');
  await writeFile(
    model,
    `{${names.map((name) => `${JSON.stringify(name)}:${asJson.has(name) ? 'null' : '"x"'}`).join(',')}}\n`,
  );
  const needsText = `error('the records are not uniform')::VARCHAR`;
  const fields = names.map((name, index) =>
    asJson.has(name)
      ? jsonField(reading, name, `(__c${index} ->> '$')`, needsText, `NOT prefix(__c${index}, '"')`)
      : jsonField(reading, name, `__c${index}`, needsText),
  );
  const columns = names.map((_, index) => `__c${index}`);
  const others = (taken: InputField[]) => fields.filter((field) => !taken.includes(field));
  const objectOf = (some: InputField[]) => {
    if (some.length === 0) return 'NULL::VARCHAR';
    if (!some.every(({ name }) => asJson.has(name))) return needsText;
    const entries = some.map(
      ({ name }, at) =>
        `${literal(`${at > 0 ? ',' : '{'}${JSON.stringify(name)}:`)} || __c${names.indexOf(name)}::VARCHAR`,
    );
    // Only the record's text shows whether a null is a field that it lacks, or one that it has with the value null.
    return `coalesce(${entries.join(' || ')} || '}', ${needsText})`;
  };
  // Only its text shows how deep a long value is nested, and whether a record without values is an object.
  const irregular = [
    ...columns.map((column) => `strlen(${column}) > ${2 * LIMITS.nesting}`),
    `(${columns.map((column) => `${column} IS NULL`).join(' AND ')})`,
  ];
  return {
    ...general,
    query: `SELECT *, ${fileNameSql([{ name: '' }, ...files])} AS __file,
                   CASE WHEN ${irregular.join(' OR ')} THEN ${needsText} END AS __flaw
            FROM read_ndjson(${pathList([model, ...files.map((file) => file.path)])}, sample_size = 1,
                             maximum_sample_files = 1, map_inference_threshold = -1, records = true,
                             compression = 'uncompressed', hive_partitioning = false) AS records(${columns.join(', ')})
            WHERE file_index > 0`,
    fields,
    open: {
      rest: (taken) => objectOf(others(taken)),
      restList: (taken) =>
        `[${others(taken)
          .map(({ name, sql }) => `${literal(`${name.toLowerCase()}=`)} || ${sql}`)
          .join(', ')}]::VARCHAR[]`,
    },
    guess,
  };
}
