import { UsageError } from '../core/errors.ts';
import { fullName } from '../lake/catalog.ts';
import type { Defined } from './define.ts';
import { checkDefinition, refuser } from './validate.ts';

/** These definitions, and all that they list as their tables or inputs. A file need not export the latter. */
export function reachable(roots: Defined[]): Defined[] {
  const found = new Set(roots);
  for (const item of found) {
    const held = item.defines === 'pipeline' ? item.tables : item.defines === 'table' ? item.inputs : [];
    for (const other of Array.isArray(held) ? held : [])
      if (typeof other === 'object' && /^(source|table)$/.test(other?.defines)) found.add(other);
  }
  return [...found];
}

/** Runs an action, and returns its error if that is a mistake in a definition. Any other error is thrown. */
export function problemOf(action: () => unknown): UsageError | undefined {
  try {
    action();
    return undefined;
  } catch (error) {
    if (error instanceof UsageError) return error;
    throw error;
  }
}

/** What a project defines, by name. Its own definitions take the place of built-in ones. */
export class Definitions {
  readonly own: Set<Defined>;
  /** What is wrong with a definition. It fails only what needs it. */
  readonly problems = new Map<Defined, UsageError>();
  private readonly byKey = new Map<string, Defined>();

  constructor(builtIn: Defined[], own: Defined[]) {
    this.own = new Set(reachable(own));
    // A definition that is listed wins over the one of the same name that other tables refer to.
    for (const item of reachable(builtIn)) if (!this.byKey.has(keyOf(item))) this.byKey.set(keyOf(item), item);
    for (const item of this.own) {
      const problem = problemOf(() => {
        if (typeof item.name === 'string') this.add(item);
        checkDefinition(item);
      });
      if (problem) this.problems.set(item, item.origin?.problem ?? problem);
    }
  }

  all<Kind extends Defined['defines']>(kind: Kind): Defined<Kind>[] {
    return [...this.byKey.values()].filter((item): item is Defined<Kind> => item.defines === kind);
  }

  /** The definition in force under this one's name, which is the project's own where it replaces a built-in one. */
  current<Item extends Defined>(item: Item): Item {
    return (this.byKey.get(keyOf(item)) ?? item) as Item;
  }

  assertValid(item: Defined): void {
    const problem = this.problems.get(item);
    if (problem) throw problem;
  }

  private add(item: Defined): void {
    const other = this.byKey.get(keyOf(item));
    this.byKey.delete(keyOf(item));
    this.byKey.set(keyOf(item), item);
    if (!other || !this.own.has(other)) return;
    const elsewhere = other.origin?.file ? `, here and in ${other.origin.file}` : '';
    const problem = problemOf(() => refuser(item)(`is defined twice${elsewhere}`, 'Give one of them another name.'));
    this.problems.set(other, problem as UsageError);
    throw problem;
  }
}

/** In lower case, since a table is a folder and some disks do not tell letter case apart. */
const keyOf = ({ defines, name }: Defined) => `${defines} ${defines === 'table' ? fullName(name) : name}`.toLowerCase();
