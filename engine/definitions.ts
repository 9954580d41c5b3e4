/** A macro or a view that a session creates when a statement first names it, so that unused ones cost nothing. */
export interface Definition {
  name: string;
  kind: 'macro' | 'view';
  statement: string;
}

const TEXT_OR_COMMENT =
  /("[^"]*")|\be'(?:[^'\\]|\\[\s\S]|'')*'|'[^']*'|\$(\w*)\$[\s\S]*?\$\2\$|--.*|\/\*[\s\S]*?\*\//gi;
const NAME = /(?<creates>\b(?:macro|function)\s+(?:if\s+not\s+exists\s+)?)?"?(?<name>\w+)"?(?<call>\s*\()?/gi;

/** The lower-case names in some SQL: all of them, those that it calls, and the macros that it creates itself. */
export function namesIn(sql: string): Record<'all' | 'called' | 'created', Set<string>> {
  const names = { all: new Set<string>(), called: new Set<string>(), created: new Set<string>() };
  for (const { groups = {} } of sql.replace(TEXT_OR_COMMENT, '$1 ').matchAll(NAME)) {
    const name = String(groups.name).toLowerCase();
    names.all.add(name);
    if (groups.call) names[groups.creates ? 'created' : 'called'].add(name);
  }
  return names;
}

const keyOf = ({ kind, name }: Omit<Definition, 'statement'>) => `${kind} ${name.toLowerCase()}`;

/** The definitions that a session has not yet needed. */
export class PendingDefinitions {
  private readonly pending = new Map<string, Definition>();

  add(definitions: Definition[]): void {
    for (const definition of definitions) this.pending.set(keyOf(definition), definition);
  }

  /** The statements to run before `sql`, each after those that it needs. A macro of the user's own replaces ours. */
  takeFor(sql: string): string[] {
    if (this.pending.size === 0) return [];
    const { all, called, created } = namesIn(sql);
    for (const name of created) this.pending.delete(keyOf({ kind: 'macro', name }));
    const statements: string[] = [];
    for (const [key, { name, kind, statement }] of this.pending) {
      if (!(kind === 'macro' ? called : all).has(name.toLowerCase())) continue;
      this.pending.delete(key);
      statements.push(...this.takeFor(statement), statement);
    }
    return statements;
  }
}
