import { DataError, explained, messageOf, TransientError } from '../core/errors.ts';
import { printable, suggestion } from '../core/text.ts';

const BEFORE_EXECUTION = ['Parser', 'Binder', 'Catalog'];

/** DuckDB refused a statement or a value in it. */
export class QueryError extends DataError {
  /** DuckDB's `exception_type`, such as `Binder` or `Conversion`. */
  type?: string;
  /** DuckDB's `error_subtype`, such as `COLUMN_NOT_FOUND`. Few errors have one. */
  subtype?: string;
  statement?: string;
  /** The index in `statement` at which the fault starts. */
  position?: number;
  /** The name that is no table or view. */
  missingTable?: string;

  /** The statement was refused before it read any row. */
  get isBeforeExecution(): boolean {
    return BEFORE_EXECUTION.includes(this.type ?? '');
  }
}

/** The error that DuckDB itself reported, behind those that have added a table's name or a place to it. */
export function queryErrorBehind(error: unknown): QueryError | undefined {
  if (error instanceof QueryError && error.type) return error;
  return error instanceof Error ? queryErrorBehind(error.cause) : undefined;
}

export class OutOfMemory extends DataError {}

/** A query stopped at its own `fail(problem, fix)`. */
export class RaisedError extends DataError {}

/** Whether a query stopped at its own `error(text)`. */
export const wasRaised = (error: unknown, text: string): boolean =>
  error instanceof QueryError && error.problem.endsWith(`: ${text}.`);

/** The macro `fail(problem, fix)` puts this before each of its texts, which then become an error without DuckDB's words. */
export const FAILURE_SEPARATOR = '\u241e';

/** An error as DuckDB writes it under `errors_as_json`. */
interface Report {
  exception_type: string;
  exception_message: string;
  error_subtype?: string;
  position?: string;
  type?: string;
  name?: string;
  candidates?: string;
}

/** A failure of this statement as the error that says whether to retry. Any other error stays as it is. */
export function classified(error: unknown, statement: string): unknown {
  const known = explained(error);
  const report = known === error && reportOf(messageOf(error));
  if (!report) return known;
  const options = { cause: error };
  const [marker, problem, fix] = report.exception_message.split(FAILURE_SEPARATOR);
  if (marker === '' && problem && fix) return new RaisedError(printable(problem), printable(fix), options);
  if (report.exception_type === 'Out of Memory')
    return new OutOfMemory('The query ran out of memory.', 'Raise memoryLimit, or lower threads.', options);
  if (report.exception_type === 'IO')
    return new TransientError(problemOf(report), 'Check that the file is still there and readable.', options);
  return queryError(report, statement, options);
}

export function queryError(report: Report, statement: string, options?: ErrorOptions): QueryError {
  const { exception_type: kind, exception_message: message, position, type, name = '', candidates } = report;
  // DuckDB would suggest one of its own tables, and list every overload of a function.
  const [fact = ''] = message.split(type === 'Table' ? '\n' : /\s*Candidate functions:/);
  const [column, columns] = fact.split(/\s*Candidate bindings: /);
  const nearest = columns && candidates ? suggestion(name, candidates.split(',')) : '';
  const isNear = nearest.startsWith('Did you mean');
  const problem = problemOf({ ...report, exception_message: (isNear && column) || fact });
  const excerpt = BEFORE_EXECUTION.includes(kind)
    ? undefined
    : quotedValues(problem.slice(`${kind} Error: `.length, -1));
  const error = new QueryError(
    problem,
    isNear ? nearest : kind === 'Parser' ? 'Check the query.' : 'Check the query and the data it reads.',
    { ...options, excerpt },
  );
  error.type = kind;
  error.subtype = report.error_subtype;
  error.statement = statement;
  if (type === 'Table') error.missingTable = name;
  if (position === undefined) return error;
  // The parser counts characters, and the binder bytes.
  error.position =
    kind === 'Parser'
      ? [...statement].slice(0, Number(position)).join('').length
      : Buffer.from(statement).subarray(0, Number(position)).toString().length;
  return error;
}

/** DuckDB's usual messages for a wrong value. The group is the part that comes from a row. */
const WITH_A_VALUE = [
  /^Could not convert string (.*) to [A-Z]\w*(?:\(\d+,\d+\))?(?: when casting from source column \w+)?$/s,
  /^(?:invalid \w+ field format|\w+ field value out of range): (.*?)(?:, expected format is \([^"]*\))?(?: when casting from source column \w+)?$/s,
  /^Type \w+ with (value .*) can't be cast[ \w]*$/s,
  /^Overflow in \w+ of \w+(?:\(\d+\))? (.*)$/s,
  /^Could not (?:parse string|cast value) (.*)$/s,
  /^(?:Malformed JSON) (.*)$/s,
  /^More than one row returned by a subquery used as an expression()/,
  /^Unimplemented type for cast \([\w (),[\]]+ -> [\w (),[\]]+\)()(?: when casting from source column \w+)?$/,
];

/** The part of an error, raised while rows were read, that may quote their values. Of an unknown message, that is all. */
const quotedValues = (message: string) =>
  WITH_A_VALUE.map((pattern) => pattern.exec(message)?.[1]).find((part) => part !== undefined) ?? message;

function reportOf(message: string): Report | undefined {
  const [, kind, text = ''] = /^(?:Failed to extract statements: )?(?:([A-Za-z ]+) Error: )?(.*)$/s.exec(message) ?? [];
  if (text.startsWith('{"exception_type":')) return JSON.parse(text);
  // The rest of a plain message echoes the statement, which is rarely the user's own text.
  return kind ? { exception_type: kind, exception_message: text.split(/\n+LINE \d+:/)[0] ?? '' } : undefined;
}

function problemOf({ exception_type: kind, exception_message: message }: Report): string {
  return `${kind} Error: ${message}`
    .replace(/\s*\n\s*/g, ' ')
    .trim()
    .replace(/(?<![.!?])$/, '.');
}
