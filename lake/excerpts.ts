import { randomUUID } from 'node:crypto';
import { hashOf } from '../core/hash.ts';
import { joinLocation, type Location } from '../core/location.ts';
import { fromStored, toStored } from '../core/stored.ts';
import { shellWord } from '../core/text.ts';
import type { Storage } from './storage/storage.ts';

const REFERENCE = /\[excerpt ([\da-f]{12})\]/g;

const WHERE_TO_SEE = / The excerpt may name a customer, so only "cartlake runs .*" shows it\./;

/** Follows a message that has a reference in it. */
export const whereToSee = (runId: string): string =>
  ` The excerpt may name a customer, so only "cartlake runs ${shellWord(runId)}" shows it.`;

const idOf = (slot: unknown) => hashOf(slot).slice(0, 12);

/**
 * Rows and values that a run shows. Temporal's history cannot be erased, so it has only references to them, and they
 * are kept in the lake, where `erase` can remove them.
 */
export class Excerpts {
  readonly folder: Location;

  constructor(
    private readonly storage: Storage,
    lake: Location,
  ) {
    this.folder = joinLocation(lake, '_system', 'excerpts');
  }

  /** Stores a value, in place of any earlier one in the same `slot`, and returns the reference to it. */
  async keep(value: unknown, slot: unknown = randomUUID()): Promise<string> {
    await this.storage.write(this.location(idOf(slot)), toStored({ value }));
    return `[excerpt ${idOf(slot)}]`;
  }

  /** Removes those in these slots, and all that were kept before a time. */
  async expire(slots: unknown[], before: number): Promise<void> {
    const expired = new Set(slots.map((slot) => this.location(idOf(slot))));
    const { files } = await this.storage.list(this.folder);
    await this.storage.remove(
      files.flatMap(({ location, modified }) => (expired.has(location) || modified < before ? location : [])),
    );
  }

  /** Undefined once it has expired, or an erasure has removed it. */
  async read<Value>(reference: string): Promise<Value | undefined> {
    const location = this.location(reference.replace(REFERENCE, '$1'));
    const content = await this.storage.read(location);
    return content && fromStored<{ value: Value }>(content, location, 'Delete it.').value;
  }

  /** A message with its excerpts back in place. */
  async reveal(message: string): Promise<string> {
    let text = message.replace(WHERE_TO_SEE, '');
    for (const reference of message.match(REFERENCE) ?? []) {
      const value = await this.read<string>(reference);
      text = text.replace(reference, () => value ?? reference);
    }
    return text;
  }

  private location(id: string): Location {
    return joinLocation(this.folder, `${id}.json`);
  }
}

export const hasExcerpts = (message: string): boolean => message.search(REFERENCE) >= 0;
