import { randomUUID } from 'node:crypto';
import type { Session } from './session.ts';

interface Kept {
  name: string;
  made: Promise<void>;
  users: number;
}

/** Tables that outlive their session, in the engine's memory. */
export class KeptTables {
  private readonly groups = new Map<string, { firstBatch: string; tables: Map<string, Kept> }>();

  /** False for a group's first batch. Keeping costs more than it saves in a process that does one run. */
  isWorthKeeping(group: string, batch: string): boolean {
    if (!this.groups.has(group)) this.groups.set(group, { firstBatch: batch, tables: new Map() });
    return this.groups.get(group)?.firstBatch !== batch;
  }

  /**
   * The names of a group's tables with these keys. Those that are missing are made from their queries. They stay at
   * least until the session closes, while others that are neither `current` nor in use are dropped.
   */
  async lend(
    session: Session,
    group: string,
    wanted: Map<string, () => Promise<string>>,
    current: Set<string>,
  ): Promise<string[]> {
    const tables = this.groups.get(group)?.tables as Map<string, Kept>;
    for (const [key, { name, users }] of tables)
      if (!current.has(key) && users === 0 && tables.delete(key)) await session.run(`DROP TABLE IF EXISTS ${name}`);
    const names: string[] = [];
    for (const [key, query] of wanted) {
      const make = (): Kept => {
        const name = `memory.main."_kept_${randomUUID()}"`;
        const kept = { name, users: 0, made: query().then((rows) => session.run(`CREATE TABLE ${name} AS ${rows}`)) };
        tables.set(key, kept);
        return kept;
      };
      const use = async (kept: Kept) => {
        kept.users++;
        session.onClose(() => kept.users--);
        await kept.made;
        return kept.name;
      };
      const earlier = tables.get(key);
      // The step that began it may have been cancelled.
      names.push((earlier && (await use(earlier).catch(() => undefined))) ?? (await use(make())));
    }
    return names;
  }
}
