import { type CartlakeError, UsageError } from '../../core/errors.ts';
import { ident } from '../../core/sql.ts';
import type { TextFile } from '../../core/text-file.ts';
import { QueryError } from '../../engine/query-error.ts';
import { type Token, tokenize } from './dialect.ts';
import { parseSelect, type Queries, type SyntaxNode, walk } from './syntax.ts';

/** A table that a query reads. */
export interface TableReference {
  node: SyntaxNode;
  /** It has no `parts` if the name is written as text, like a file's path. */
  token: Token;
}

/** DuckDB gives no position for some errors, such as those of USING and EXCLUDE, but their text quotes the name at fault. */
export const quotedName = ({ problem }: CartlakeError): string | undefined => /"([^"]+)"/.exec(problem)?.[1];

/** A user's query. Its tokens may be rewritten, and an error still points at what the user wrote. */
export class QueryText {
  constructor(
    readonly file: TextFile,
    readonly tokens: Token[] = tokenize(file),
  ) {}

  /** What DuckDB is given. */
  get sql(): string {
    return this.tokens.map(({ text }) => text).join('');
  }

  /** The tokens that are not white space. */
  get words(): Token[] {
    return this.tokens.filter(({ text }) => text.trim() !== '');
  }

  copy(): QueryText {
    return new QueryText(
      this.file,
      this.tokens.map((token) => ({ ...token })),
    );
  }

  /**
   * Visits every node of the syntax tree, with the token at which it starts, if any. Gives the tables that the query
   * reads, in the order of the text; its common table expressions are not among them.
   */
  async parse(
    session: Queries,
    visit: (node: SyntaxNode, token: Token | undefined) => void = () => {},
  ): Promise<TableReference[]> {
    const tree = await parseSelect(session, this.sql).catch((error) => {
      throw error instanceof UsageError ? this.notOneSelect(error) : this.explain(error);
    });
    const byByte = new Map<number, Token>();
    let offset = 0;
    for (const token of this.tokens) {
      byByte.set(offset, token);
      offset += Buffer.byteLength(token.text);
    }
    const references: TableReference[] = [];
    walk(tree, (node, ctes) => {
      const token = byByte.get(node.query_location);
      visit(node, token);
      if (node.type !== 'BASE_TABLE' || !token) return;
      if (node.schema_name || !ctes.includes(node.table_name.toLowerCase())) references.push({ node, token });
    });
    return references.sort((a, b) => a.token.at - b.token.at);
  }

  /** The text that makes a reference read another table, while the rest of the query still calls it as it did. */
  renamed({ node, token }: TableReference, table: string): string {
    const { words } = this;
    const takesNoAlias = /^(desc|describe|summarize|show|table)$/i.test(words[words.indexOf(token) - 1]?.text ?? '');
    return node.alias || takesNoAlias ? ident(table) : `${ident(table)} AS ${ident(node.table_name)}`;
  }

  /** Gives a failure of a statement that holds this query its place in the file. Any other error stays as it is. */
  explain<Thrown>(error: Thrown, Kind?: Parameters<TextFile['error']>[3]): Thrown | CartlakeError {
    if (!(error instanceof QueryError) || !error.statement?.includes(this.sql)) return error;
    return this.file.error(this.placeOf(error), error.problem, error.fix, Kind ?? QueryError, error);
  }

  private placeOf(error: QueryError): number | undefined {
    const { statement = '', position } = error;
    if (position === undefined) {
      const name = error.type === 'Binder' ? quotedName(error)?.toLowerCase() : undefined;
      return name === undefined ? name : this.tokens.findLast(({ parts }) => parts?.at(-1)?.toLowerCase() === name)?.at;
    }
    const { sql } = this;
    const start = statement.lastIndexOf(sql, position);
    // A query that ends too soon fails just after its end, at the bracket of the statement that wraps it.
    if (start < 0 || position > start + sql.length + 1) return undefined;
    let end = start;
    for (const { text, at } of this.tokens) {
      end += text.length;
      if (position < end) return at;
    }
    return this.tokens.at(-1)?.at;
  }

  private notOneSelect({ problem, fix }: UsageError): CartlakeError {
    const { words } = this;
    const afterSemicolon = words.find((_, index) => words[index - 1]?.text === ';');
    const culprit = afterSemicolon ?? words.find(({ text }) => /^pivot/i.test(text)) ?? words[0];
    return this.file.error(culprit?.at, problem, fix);
  }
}
