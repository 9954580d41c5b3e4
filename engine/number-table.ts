import { randomUUID } from 'node:crypto';
import type { RecordBatch } from 'apache-arrow';
import { ident } from '../core/sql.ts';
import { appendNumbers, numberTypesOf } from './arrow-chunks.ts';
import type { Session } from './session.ts';

/** A table in the engine's memory, which takes record batches of numbers by a copy. All sessions can read it. */
export class NumberTable {
  private readonly name = `numbers_${randomUUID().replaceAll('-', '')}`;
  private first: RecordBatch['schema'] | undefined;

  /** It needs a session of its own, since the batches may come from a query that is still running. */
  constructor(private readonly session: Session) {}

  /** False for a record batch that has anything but numbers, or other columns than the first. */
  async add(batch: RecordBatch): Promise<boolean> {
    const types = numberTypesOf(batch);
    if (!types || String(this.first ?? batch.schema) !== String(batch.schema)) return false;
    if (!this.first) await this.session.run(`CREATE TABLE ${this.name} (${types.map((type, at) => `c${at} ${type}`)})`);
    this.first = batch.schema;
    await this.session.append(this.name, (appender) => appendNumbers(appender, types, batch));
    return true;
  }

  /** Undefined until it has taken a record batch. */
  get query(): string | undefined {
    return (
      this.first &&
      `SELECT ${this.first.fields.map(({ name }, at) => `c${at} AS ${ident(name)}`)} FROM memory.main.${this.name}`
    );
  }

  /** It never fails, since the table ends with the engine anyway. */
  async drop(): Promise<void> {
    if (this.first) await this.session.run(`DROP TABLE ${this.name}`).catch(() => {});
    this.session.close();
  }
}
