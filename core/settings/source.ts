import * as z from 'zod';

/** YAML reads `sheet: 2024` and `sequence: [501, 502]` as numbers; they are names all the same. */
export const name = z.union([z.string().min(1), z.number().transform(String)], { error: 'expected a name' });

export const sourceSettings = z
  .strictObject({
    path: z.string().min(1).optional().describe('A file, a folder or a glob, here or on `s3://`.'),
    table: z.string().min(1).optional().describe('A table of the lake, instead of `path`.'),
    version: z.int().min(0).optional().describe('The version of a Delta table to read; the latest when left out.'),
    timestamp: z.string().optional().describe('Read a Delta table as it was at this time.'),
    format: z
      .string()
      .optional()
      .describe('`csv`, `json`, `parquet`, `orc`, `arrow`, `xlsx` or `delta`; detected when left out.'),
    columns: z
      .record(z.string(), name)
      .optional()
      .describe('Our name: their name. Others match whatever their case and spacing.'),
    header: z.array(name).min(1).optional().describe('The column names of a file that has no header row.'),
    types: z
      .record(z.string(), z.enum(['string', 'long']))
      .optional()
      .describe('Makes an id column `string` or `long`.'),
    dateFormat: z
      .string()
      .optional()
      .describe('A pattern such as `%d/%m/%Y`, where the data leaves day and month ambiguous.'),
    decimal: z.enum(['.', ',']).optional().describe('The decimal mark, where the data leaves it ambiguous.'),
    delimiter: z.string().min(1).optional().describe('The CSV delimiter; detected when left out.'),
    encoding: z.string().optional().describe('The text encoding, such as `windows-1250`; detected when left out.'),
    sheet: name.optional().describe('The sheet of a workbook; the first visible one when left out.'),
  })
  .refine((source) => !(source.path && source.table), 'has both path and table; keep one')
  .refine((source) => source.version === undefined || !source.timestamp, 'has both version and timestamp; keep one');

export type SourceSettings = z.output<typeof sourceSettings>;
