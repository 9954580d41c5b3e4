import { ident, literal } from '../core/sql.ts';
import type { Workspace } from '../lake/workspace.ts';
import { csvLine, jsonLine } from './lines.ts';
import type { TextOptions } from './sink.ts';

/** Writes a query's rows, in order, to a new file on this machine, and returns their number. */
export type Encoder = (work: Workspace, query: string, file: string, options: TextOptions) => Promise<number>;

/** The formats of the file sinks, by extension. The first is the default. */
export const ENCODERS = {
  parquet: async (work, query, file) => (await work.session.writeParquet(query, file)).rows,

  async csv(work, query, file, { escapeFormulas }) {
    const schema = await work.session.describe(query);
    const names = schema.map(({ name }) => ({ sql: literal(name), type: 'string' as const }));
    const columns = schema.map(({ name, type }) => ({ sql: `source.${ident(name)}`, type }));
    const options = { escapeFormulas, timeZone: work.timeZone };
    const { header } = await work.session.row<{ header: string }>(`SELECT ${csvLine(names, options)} AS header`);
    return writeLines(work, `SELECT ${csvLine(columns, options)} AS ${ident(header)} FROM (${query}\n) source`, file, {
      header: true,
    });
  },

  /** JSON Lines. */
  async json(work, query, file) {
    const schema = await work.session.describe(query);
    const columns = schema.map(({ name, type }) => ({ name, sql: `source.${ident(name)}`, type }));
    return writeLines(work, `SELECT ${jsonLine(columns, work.timeZone)} FROM (${query}\n) source`, file, {
      header: false,
    });
  },

  async arrow(work, query, file) {
    const { writeArrowFile } = await import('./arrow.ts');
    return writeArrowFile(work.toArrow(query), file);
  },
} satisfies Record<string, Encoder>;

/** With quoting off, DuckDB's CSV writer copies one column of finished lines as they are, on all cores. */
export async function writeLines(work: Workspace, lines: string, file: string, { header }: { header: boolean }) {
  const { Count } = await work.session.row<{ Count: bigint }>(
    `COPY (${lines}) TO ${literal(file)} (FORMAT csv, HEADER ${header}, QUOTE '', ESCAPE '', COMPRESSION none)`,
  );
  return Number(Count);
}
