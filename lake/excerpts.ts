import { randomUUID } from 'node:crypto';
import { hashOf } from '../core/hash.ts';
import { joinLocation, type Location } from '../core/location.ts';
import { fromStored, toStored } from '../core/stored.ts';
import type { Storage } from './storage/storage.ts';

const REFERENCE = /\[excerpt ([\da-f]{12})\]/g;

/** Rows and values that a run shows. They are kept in the lake, where `erase` reaches them, and its history refers to them. */
export class Excerpts {
  readonly folder: Location;

  constructor(
    private readonly storage: Storage,
    lake: Location,
  ) {
    this.folder = joinLocation(lake, '_system', 'excerpts');
  }

  /** Returns the text that stands for it. It replaces an earlier one in the same `slot`. */
  async keep(value: unknown, slot: unknown = randomUUID()): Promise<string> {
    const id = hashOf(slot).slice(0, 12);
    await this.storage.write(joinLocation(this.folder, `${id}.json`), toStored({ value }));
    return `[excerpt ${id}]`;
  }

  /** Undefined once an erasure has removed it. */
  async read<Value>(reference: string): Promise<Value | undefined> {
    const location = joinLocation(this.folder, `${reference.replace(REFERENCE, '$1')}.json`);
    const content = await this.storage.read(location);
    return content && fromStored<{ value: Value }>(content, location, 'Delete it.').value;
  }

  /** A message with its excerpts back in place. */
  async reveal(message: string): Promise<string> {
    let text = message;
    for (const reference of message.match(REFERENCE) ?? []) {
      const value = await this.read<string>(reference);
      text = text.replace(reference, () => value ?? reference);
    }
    return text;
  }
}

export const hasExcerpts = (message: string): boolean => message.search(REFERENCE) >= 0;
