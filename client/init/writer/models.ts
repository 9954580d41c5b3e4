import { Document, isMap, isSeq, stringify } from 'yaml';
import { ident, literal } from '../../../core/sql.ts';
import { printable } from '../../../core/text.ts';
import { TextFile } from '../../../core/text-file.ts';
import type { Session } from '../../../engine/session.ts';
import { withParameters } from '../../../lake/sql/parameters.ts';
import { QueryText } from '../../../lake/sql/query-text.ts';
import type { Model } from '../plan.ts';

const EXPECTED =
  /^(order_id|product_name|quantity|unit_price|amount|discount_.*|(order_)?(tax|shipping|discount)|cost)$/;

/** YAML in which each item of a list is one line. */
function listed(value: object): string {
  const document = new Document(value);
  const flatten = (node: unknown): void => {
    if (isSeq(node)) for (const item of node.items) Object.assign(item as object, { flow: true });
    else if (isMap(node)) for (const pair of node.items) flatten(pair.value);
  };
  flatten(document.contents);
  return document.toString({ lineWidth: 0 });
}

export function modelFile({ notes, checks, query }: Model): string {
  const header = checks.length > 0 ? `/*\n${listed({ checks })}*/\n` : '';
  return `${header}${notes.map((note) => `-- ${printable(note)}\n`).join('')}${query}\n`;
}

/** A unit test that holds the model to what it gives today for a few invented rows. */
export async function testFile(
  session: Session,
  { name, query, example = {} }: Model,
  given: Record<string, unknown>,
): Promise<string> {
  const params = Object.fromEntries(Object.entries(given).filter(([param]) => query.includes(`$${param}`)));
  const sqlOf = (value: string | number | boolean | null) =>
    typeof value === 'string' && /^\d{4}-\d\d-\d\d$/.test(value) ? `DATE '${value}'` : literal(value);
  const inputs = Object.entries(example).map(([input, rows]) => {
    const selects = rows.map(
      (row) => `SELECT ${Object.entries(row).map(([column, value]) => `${sqlOf(value)} AS ${ident(column)}`)}`,
    );
    return `${ident(input)} AS (${selects.join(' UNION ALL ')})`;
  });
  const { sql } = withParameters(new QueryText(new TextFile(query, name)), params);
  const rows = `WITH ${inputs} FROM (${sql})`;
  const columns = (await session.describe(rows)).filter((column) => EXPECTED.test(column.name));
  const values = columns.map((column) =>
    /^(decimal|double|long|integer)/.test(String(column.type))
      ? `${ident(column.name)}::DOUBLE AS ${ident(column.name)}`
      : ident(column.name),
  );
  const expect = await session.rows(`SELECT ${values} FROM (${rows}) ORDER BY ALL`);
  const comment =
    '# "cartlake test" computes the model from these invented rows, and compares the columns that are named.\n';
  return (
    comment +
    stringify({ table: name, ...(Object.keys(params).length > 0 && { params }) }) +
    listed({ given: example, expect })
  );
}
