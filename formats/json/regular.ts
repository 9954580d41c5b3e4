import { writeFile } from 'node:fs/promises';
import { literal, pathList } from '../../core/sql.ts';
import { LIMITS } from '../limits.ts';
import { type InputField, IRREGULAR, type ReadContext, type Scan } from '../scan.ts';
import type { LargeText } from '../text/decode.ts';
import { fileNameSql } from '../text/direct.ts';
import { jsonField } from './fields.ts';

/**
 * The fastest path, for JSON Lines whose records are all sound and have no fields but those of `general`. It never
 * sees a record's text, so whatever needs that, such as a broken line or an unknown field, gives way to that scan. So do
 * bytes that are not UTF-8, which DuckDB refuses here.
 */
export async function regularScan(
  reading: ReadContext,
  files: LargeText[],
  general: Scan,
  /** Fields that start with strings such as `"1987654321.174"`, which as text could not be told from rounded numbers. */
  dotted: Set<string>,
): Promise<Scan> {
  const names = general.fields.map(({ name }) => name);
  const asJson = new Set([...dotted, ...reading.wanted.keptAsJson(general)]);
  // DuckDB reports an unknown field only where it has detected the columns itself, and all of them are used. So it
  // detects them from a record of our making, in which every field is text, or else null, which keeps it JSON.
  const model = await reading.work.scratchPath('.json');
  await writeFile(
    model,
    `{${names.map((name) => `${JSON.stringify(name)}:${asJson.has(name) ? 'null' : '"x"'}`).join(',')}}\n`,
  );
  const unknownText = `${IRREGULAR}::VARCHAR`;
  const fields = names.map((name, index) =>
    asJson.has(name)
      ? jsonField(reading, name, `(__c${index} ->> '$')`, unknownText, `NOT prefix(__c${index}, '"')`)
      : jsonField(reading, name, `__c${index}`, unknownText),
  );
  const columns = names.map((_, index) => `__c${index}`);
  const others = (taken: InputField[]) => fields.filter((field) => !taken.includes(field));
  const objectOf = (some: InputField[]) => {
    if (some.length === 0) return 'NULL::VARCHAR';
    if (!some.every(({ name }) => asJson.has(name))) return unknownText;
    const entries = some.map(
      ({ name }, at) =>
        `${literal(`${at > 0 ? ',' : '{'}${JSON.stringify(name)}:`)} || __c${names.indexOf(name)}::VARCHAR`,
    );
    // A null may be a field that the record lacks, or one that it has.
    return `coalesce(${entries.join(' || ')} || '}', ${unknownText})`;
  };
  // Only its text shows how deep a long value is nested, and whether a record without values is an object.
  const irregular = [
    ...columns.map((column) => `strlen(${column}) > ${2 * LIMITS.nesting}`),
    `(${columns.map((column) => `${column} IS NULL`).join(' AND ')})`,
  ];
  return {
    ...general,
    query: `SELECT *, ${fileNameSql([{ name: '' }, ...files])} AS __file,
                   CASE WHEN ${irregular.join(' OR ')} THEN ${unknownText} END AS __flaw
            FROM read_ndjson(${pathList([model, ...files.map((file) => file.path)])}, sample_size = 1,
                             maximum_sample_files = 1, map_inference_threshold = -1, records = true,
                             compression = 'uncompressed', hive_partitioning = false) AS records(${columns.join(', ')})
            WHERE file_index > 0`,
    fields,
    verifyEncoding: undefined,
    open: {
      complete: async () => general,
      hides: () => 'false',
      rest: (taken) => objectOf(others(taken)),
      restList: (taken) =>
        `[${others(taken)
          .map(({ name, sql }) => `${literal(`${name.toLowerCase()}=`)} || ${sql}`)
          .join(', ')}]::VARCHAR[]`,
    },
    fallback: async () => [general],
  };
}
