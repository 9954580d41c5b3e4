import { ident } from '../../core/sql.ts';
import { shortName } from '../../core/text.ts';
import type { TextFile } from '../../core/text-file.ts';
import { inputAlias, isEphemeral } from '../../dag/ephemeral.ts';
import type { Session } from '../../engine/session.ts';
import type { Token } from '../../lake/sql/dialect.ts';
import { withPlaceholders } from '../../lake/sql/parameters.ts';
import { QueryText } from '../../lake/sql/query-text.ts';
import { dropQualifiers } from '../../lake/sql/table-names.ts';
import { append } from '../../writes/append.ts';
import { modeOf } from '../../writes/index.ts';
import type { Header } from './header.ts';
import { PREVIOUS_VIEWS } from './previous.ts';

/** Table functions that read files or tables behind the DAG's back, so that no run would notice a change in them. */
const READS_OUTSIDE = /^(read_\w+|parquet_\w+|\w+_scan|glob|sniff_csv|query|query_table)$/i;

/** Functions whose result the inputs do not decide. */
const VOLATILE =
  /^(now|today|ago|age|random|uuid(v\d)?|gen_random_uuid|(get_)?current_(local)?(date|time|timestamp)|localtime(stamp)?|transaction_timestamp)$/i;

const USE_A_SOURCE = 'Give the file a name under "sources" in cartlake.yaml, and write that name here.';

export interface ModelQuery {
  /** The query, in which a qualified name such as `shop.gold.daily_sales` has been replaced by that of the step's view. */
  query: QueryText;
  inputs: string[];
  /** Those of `PREVIOUS_VIEWS` that it reads. */
  ownViews: string[];
  /** It reads the clock or draws at random. */
  isVolatile: boolean;
}

/** Finds what a model's query reads. */
export async function readQuery(session: Session, file: TextFile, options: Header['options']): Promise<ModelQuery> {
  const query = new QueryText(file);
  if (query.words.length === 0)
    throw file.error(undefined, 'There is no query.', 'Write one SELECT, or delete the file.');
  refuseJinja(query);
  const travel = query.words.find(({ asOf }) => asOf);
  if (travel) throw noTimeTravel(file, travel);

  const parsed = withPlaceholders(query);
  const original = (token: Token) => query.tokens[parsed.tokens.indexOf(token)] as Token;
  const columns: Token[] = [];
  let isVolatile = false;
  const references = await parsed.parse(session, (node, token) => {
    const called = node.function?.function_name ?? '';
    if (node.type === 'TABLE_FUNCTION' && READS_OUTSIDE.test(called)) {
      const fix = called.startsWith('query') ? "Write the table's name itself." : USE_A_SOURCE;
      throw file.error(token?.at, `A model reads only sources and tables, so it cannot call ${called}.`, fix);
    }
    if (node.type === 'COLUMN_REF' && token) columns.push(original(token));
    // `current_date` without brackets is parsed as a column.
    const word = node.function_name ?? node.column_names?.find((name: string) => /^(current_|local)/i.test(name));
    if (node.sample || VOLATILE.test(word ?? '')) isVolatile = true;
  });

  const isAppended = modeOf(options) === append;
  const byView = new Map<string, string>();
  for (const { node, token } of references) {
    const { parts, parameter, at } = token;
    if (parameter) throw file.error(at, 'A parameter is a value, and cannot name a table.', "Write the table's name.");
    if (!parts || parts.some((part) => /[./\\]/.test(part)))
      throw file.error(at, `A model reads only sources and tables, and ${token.text} looks like a file.`, USE_A_SOURCE);
    if (node.at_clause) throw noTimeTravel(file, token);
    const name = parts.join('.');
    const view = shortName(name).toLowerCase();
    if (options.incremental && !isAppended && PREVIOUS_VIEWS.includes(name.toLowerCase()))
      throw file.error(
        at,
        `Only an appended model can read ${name}.`,
        'Leave it out: with "key" or "by", the query sees all rows of each key or partition that it redoes.',
      );
    const earlier = byView.get(view) ?? name;
    if (earlier.toLowerCase() !== name.toLowerCase()) {
      throw file.error(
        at,
        `The query reads both ${earlier} and ${name}, and two inputs cannot end in the same name.`,
        'If they are one table, write it the same way. Otherwise read one of them through a model with another name.',
      );
    }
    byView.set(view, earlier);
    if (parts.length === 1) continue;
    // A common table expression must not hide an input of the same short name. A stored model's inputs are views.
    original(token).text = isEphemeral(options)
      ? parsed.renamed({ node, token }, inputAlias(view))
      : `temp.main.${ident(shortName(name))}`;
  }
  const names = [...byView.values()];
  for (const column of columns) dropQualifiers(column, names);
  const ownViews = PREVIOUS_VIEWS.filter((view) => isAppended && byView.get(view)?.toLowerCase() === view);
  return { query, inputs: names.filter((name) => !ownViews.includes(name.toLowerCase())), ownViews, isVolatile };
}

/** For a model that was pasted from dbt. Inside quotes, a `var` would be taken for text and give wrong rows without an error. */
function refuseJinja({ file, words }: QueryText): void {
  const jinja = words.find(({ text, at }, index) =>
    text.startsWith("'")
      ? /\{\{-?\s*(env_)?var\s*\(/.test(text)
      : /^\{[{%#]/.test(file.text.slice(at, at + 2)) && !/^map$/i.test(words[index - 1]?.text ?? ''),
  );
  const fix =
    "For ref, write the table's name. For var, write $name without quotes. Put options in a first /* comment */.";
  if (jinja) throw file.error(jinja.at, 'A model is plain SQL, without Jinja.', fix);
}

const noTimeTravel = (file: TextFile, { at }: Token) =>
  file.error(
    at,
    'A model reads its inputs as they are now.',
    'For an earlier version, set a source with "table" and "version".',
  );
