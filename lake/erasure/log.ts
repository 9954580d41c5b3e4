import { createHash, createHmac, randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { DataError } from '../../core/errors.ts';
import { hashOf } from '../../core/hash.ts';
import { joinLocation } from '../../core/location.ts';
import { literal } from '../../core/sql.ts';
import { fromStored, toStored } from '../../core/stored.ts';
import type { Session } from '../../engine/session.ts';
import { NumberedLog } from '../numbered-log.ts';
import type { Workspace } from '../workspace.ts';

const KEY_VARIABLE = 'CARTLAKE_ERASURE_KEY';
const FIX = 'Restore it from a backup; without it, erased customers would come back.';

/** An id as it is hashed. `normalIdSql` does the same. */
export const normalId = (id: string): string =>
  (id.includes('@') ? id.toLowerCase() : id).trim().replace(/^(\d+)\.0+$/, '$1');

export const normalIdSql = (text: string): string =>
  `regexp_replace(trim(if(contains(${text}, '@'), lower(${text}), ${text})), '^(\\d+)\\.0+$', '\\1')`;

/** A name, phone number or street address of an erased customer. Only text of its length is hashed to look for it. */
export interface HashedDetail {
  hash: string;
  length: number;
  /** Whether a customer who was not erased has it too. */
  shared: boolean;
}

/** A condition for an id to mean the same customer in every table: an email address, or one such as `till:17`. */
export const isFullId = (id: string): string => `(contains(${id}, '@') OR contains(${id}, ':'))`;

/** Customers who were erased while the project had these sources, each with the prefixes of its ids. */
export interface Erasure {
  hashes: string[];
  sources: Record<string, { location: string; prefixes: string[]; isChannel: boolean }>;
}

/** An id is erased if it has one of these hashes once `prefix` is put before it, in place of any that it `replaces`. */
export interface Spelling {
  prefix: string;
  replaces?: string;
  hashes: string[];
}

interface Entry {
  hashes: string[];
  details?: HashedDetail[];
  /** Since format version 3. */
  erasures?: Erasure[];
}

/** Before format version 3, `transactions` was the only channel. */
const erasuresOf = ({ hashes, erasures }: Entry): Erasure[] =>
  erasures ?? [{ hashes, sources: { transactions: { location: '', prefixes: [''], isChannel: true } } }];

/** Customers, known only by the HMAC-SHA256 of their ids. */
export class HashedIds {
  constructor(
    private readonly key: Buffer,
    readonly hashes: string[],
    readonly details: HashedDetail[] = [],
    readonly erasures: Erasure[] = [],
    private readonly spellings: Spelling[] = [{ prefix: '', hashes }],
  ) {}

  hashOf(id: string): string {
    return createHmac('sha256', this.key).update(normalId(id)).digest('hex');
  }

  with(hashes: string[], details?: HashedDetail[]): HashedIds {
    return new HashedIds(this.key, hashes, details, this.erasures);
  }

  /** These customers as a table has them whose ids are spelled otherwise than they were erased. */
  spelled(spellings: Spelling[]): HashedIds {
    const wanted = new Set(this.hashes);
    const merged = new Map<string, Spelling>();
    for (const { prefix, replaces = '', hashes } of spellings) {
      const key = JSON.stringify([prefix, replaces]);
      const all = new Set([...(merged.get(key)?.hashes ?? []), ...hashes.filter((hash) => wanted.has(hash))]);
      if (all.size > 0) merged.set(key, { prefix, replaces, hashes: [...all] });
    }
    return new HashedIds(this.key, this.hashes, this.details, this.erasures, [...merged.values()]);
  }

  /** A condition for a normal id to be one of these. */
  isAmong(id: string): string {
    const among = (text: string, hashes: string[]) =>
      `${this.hashSql(text)} IN (SELECT unnest(${literal(hashes)}::VARCHAR[]))`;
    const conditions = this.spellings.map(({ prefix, replaces, hashes }) => {
      const rest = replaces
        ? `if(starts_with(${id}, ${literal(replaces)}), (${id})[${replaces.length + 1}:], NULL)`
        : id;
      return among(`${literal(prefix)} || ${rest}`, hashes);
    });
    const coversAll = ({ prefix, replaces, hashes }: Spelling) =>
      !prefix && !replaces && hashes.length === this.hashes.length;
    if (!this.spellings.some(coversAll)) conditions.push(among(`if(${isFullId(id)}, ${id}, NULL)`, this.hashes));
    return `(${conditions.join(' OR ')})`;
  }

  /** A query for those of some normal `ids` that are these. The session keeps each verdict, since most tables have the same ids. */
  async among(session: Session, ids: string): Promise<string> {
    const condition = this.isAmong('id');
    const verdicts = `_verdicts_${hashOf(condition)}`;
    await session.run(`
      CREATE TEMP TABLE IF NOT EXISTS ${verdicts} (id TEXT, is_wanted BOOLEAN);
      INSERT INTO ${verdicts}
      SELECT id, ${condition} FROM (SELECT DISTINCT id FROM (${ids}) AS _ids (id) ANTI JOIN ${verdicts} USING (id))`);
    return `SELECT id FROM ${verdicts} WHERE is_wanted`;
  }

  /** The hash of a normal id. DuckDB has no HMAC, so this spells it out. */
  hashSql(id: string): string {
    const padded = (pad: number) =>
      `unhex('${Buffer.from(Array.from({ length: 64 }, (_, at) => pad ^ (this.key[at] ?? 0))).toString('hex')}')`;
    return `sha256(${padded(0x5c)} || unhex(sha256(${padded(0x36)} || encode(${id}))))`;
  }
}

/** The customers that were erased from a lake. Each entry has all hashes so far. */
export class ErasureLog {
  private readonly log: NumberedLog<Entry>;

  constructor(private readonly work: Workspace) {
    this.log = new NumberedLog(work.storage, joinLocation(work.lake, '_system', 'erased'), FIX);
  }

  /**
   * Grows with each stage of an erasure. Rows that a step read in one generation may not be committed in a later one.
   */
  async generation(): Promise<number> {
    return (await this.log.last()) ?? 0;
  }

  /** When the generation after this one began. */
  endOf(generation: number): Promise<number | undefined> {
    return this.log.timeOf(generation + 1);
  }

  /** Undefined if nobody was erased. */
  async erased(): Promise<HashedIds | undefined> {
    const entry = await this.log.read(await this.log.last());
    if (!entry?.hashes.length) return undefined;
    return new HashedIds(await this.key('require'), entry.hashes, entry.details, erasuresOf(entry));
  }

  /** The key to hash ids with, which is made if there is none. With `temporary` a new key is not stored. */
  async hasher({ temporary = false } = {}): Promise<HashedIds> {
    return (await this.erased()) ?? new HashedIds(await this.key(temporary ? 'invent' : 'create'), []);
  }

  /** Starts a new generation, in which these are erased too. */
  async add({ hashes, sources }: Erasure = { hashes: [], sources: {} }, details: HashedDetail[] = []): Promise<void> {
    for (;;) {
      const last = await this.log.last();
      const earlier = await this.log.read(last);
      const byHash = new Map([...(earlier?.details ?? []), ...details].map((detail) => [detail.hash, detail]));
      const erasures = earlier ? erasuresOf(earlier) : [];
      const alike = erasures.find((one) => isDeepStrictEqual(one.sources, sources));
      const joined = { sources, hashes: [...new Set([...(alike?.hashes ?? []), ...hashes])] };
      const entry = {
        hashes: [...new Set([...(earlier?.hashes ?? []), ...hashes])].sort(),
        details: [...byHash.values()],
        erasures: [...erasures.filter((one) => one !== alike), joined].filter((one) => one.hashes.length > 0),
      };
      if (await this.log.claim((last ?? 0) + 1, entry)) return;
    }
  }

  /** The key lies in the lake, unless the environment had one at the first erasure. */
  private async key(ifMissing: 'require' | 'create' | 'invent'): Promise<Buffer> {
    const location = joinLocation(this.log.folder, 'key.json');
    const digest = (bytes: string | Buffer) => createHash('sha256').update(bytes).digest();
    const own = process.env[KEY_VARIABLE] ? digest(process.env[KEY_VARIABLE]) : undefined;
    const check = own && digest(own).toString('hex');
    const fresh = own ? { check } : { key: randomBytes(32).toString('hex') };
    if (ifMissing === 'create') await this.work.storage.create(location, toStored(fresh));
    const content = await this.work.storage.read(location);
    if (!content && ifMissing === 'require') throw new DataError(`${location} is gone.`, FIX);
    const stored = content ? fromStored<{ key?: string; check?: string }>(content, location, FIX) : fresh;
    if (stored.key) return Buffer.from(stored.key, 'hex');
    if (own && stored.check === check) return own;
    throw new DataError(
      `Customers were erased from this lake under ${own ? 'another' : 'a'} ${KEY_VARIABLE}, and cannot be recognised without it.`,
      'Set it to the same value for every command and worker.',
    );
  }
}
