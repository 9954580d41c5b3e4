import { writeFile } from 'node:fs/promises';
import { literal, pathList } from '../../core/sql.ts';
import { LIMITS } from '../limits.ts';
import { type InputField, IRREGULAR, type Reading, type Scan } from '../scan.ts';
import type { LargeText } from '../text/decode.ts';
import { fileNameSql } from '../text/direct.ts';
import { jsonField } from './fields.ts';

/**
 * The fastest path, for JSON Lines whose records are all sound and have no fields but those of `sampled`. It never
 * sees a record's text, so whatever needs that, such as a broken line or an unknown field, gives way to `general`. So do
 * bytes that are not UTF-8, which DuckDB refuses here.
 */
export async function regularScan(
  reading: Reading,
  files: LargeText[],
  sampled: Scan,
  /** Fields that start with strings such as `"1987654321.174"`, which as text could not be told from rounded numbers. */
  dotted: Set<string>,
  general: () => Promise<Scan>,
): Promise<Scan> {
  const names = sampled.fields.map(({ name }) => name);
  // DuckDB reports an unknown field only where it has detected the columns itself, and all of them are used. So it
  // detects them from a record of our making, in which every field is text, or else null, which keeps it JSON.
  const model = await reading.work.scratchPath('.json');
  await writeFile(
    model,
    `{${names.map((name) => `${JSON.stringify(name)}:${dotted.has(name) ? 'null' : '"x"'}`).join(',')}}\n`,
  );
  const unknownText = `${IRREGULAR}::VARCHAR`;
  const fields = names.map((name, index) =>
    dotted.has(name)
      ? jsonField(reading, name, `(__c${index} ->> '$')`, unknownText, `NOT prefix(__c${index}, '"')`)
      : jsonField(reading, name, `__c${index}`, unknownText),
  );
  const columns = names.map((_, index) => `__c${index}`);
  const others = (taken: InputField[]) => fields.filter((field) => !taken.includes(field));
  // Only its text shows how deep a long value is nested, and whether a record without values is an object.
  const irregular = [
    ...columns.map((column) => `strlen(${column}) > ${2 * LIMITS.nesting}`),
    `(${columns.map((column) => `${column} IS NULL`).join(' AND ')})`,
  ];
  return {
    ...sampled,
    query: `SELECT *, ${fileNameSql([{ name: '' }, ...files])} AS __file,
                   CASE WHEN ${irregular.join(' OR ')} THEN ${unknownText} END AS __flaw
            FROM read_ndjson(${pathList([model, ...files.map((file) => file.path)])}, sample_size = 1,
                             maximum_sample_files = 1, map_inference_threshold = -1, records = true,
                             compression = 'uncompressed', hive_partitioning = false) AS records(${columns.join(', ')})
            WHERE file_index > 0`,
    fields,
    open: {
      complete: general,
      hides: () => 'false',
      rest: (taken) => (others(taken).length > 0 ? unknownText : 'NULL::VARCHAR'),
      restList: (taken) =>
        `[${others(taken)
          .map(({ name, sql }) => `${literal(`${name.toLowerCase()}=`)} || ${sql}`)
          .join(', ')}]::VARCHAR[]`,
    },
    fallback: async () => [await general()],
  };
}
