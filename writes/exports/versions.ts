import { ident, literal } from '../../core/sql.ts';
import { plural } from '../../core/text.ts';
import { type Schema, sqlType } from '../../engine/schema.ts';
import type { Session } from '../../engine/session.ts';
import { rowHash } from '../../lake/delta/index.ts';
import { someFiles } from '../../sources/scans.ts';
import { isOriginColumn, ORIGIN_COLUMNS, type Versions } from '../../sources/source.ts';

export const FILE = ORIGIN_COLUMNS.file;
export const AS_OF = ORIGIN_COLUMNS.asOf;
export const SUPERSEDED = 'superseded';

/** Sorts `export_10` after `export_9`, and a browser's `orders (1).csv` after `orders.csv`. */
const NATURAL_NAME = `
  array_to_string(list_transform(regexp_extract_all(lower(regexp_replace(${FILE}, '(\\.[A-Za-z]\\w*)+$', '')), '\\d+|\\D+'),
    lambda part: if(part[1] BETWEEN '0' AND '9', lpad(part, 24, '0'), part)), '')`;

interface Rows {
  /** Queries for the rows that may have several versions, and for all rows. The table `_files` describes their files. */
  candidates: string;
  all: string;
  /** A query for the stored rows of some ids that were superseded. */
  supersededWith?: (ids: string) => string;
  warnings: string[];
}

/**
 * Decides which rows count, where several files have rows of one id. The outcome depends only on what the files hold
 * and on their names, never on the order in which they arrived.
 */
export class VersionJudge {
  /** SQL for a row's id, and for a hash of that with the values of `within`. */
  readonly id: string;
  readonly key: string;
  /** SQL for the reason for which a row is excluded, such as `not_sold`; null if there is none. */
  readonly exclusion: string;
  /** A condition for the rows and rejects that have all their values. */
  readonly isReadable: string;
  private readonly content: string;
  private readonly versions: Versions;
  private readonly times: string[];

  constructor(
    private readonly session: Session,
    private readonly source: string,
    { versions, exclude }: { versions: Versions; exclude: Record<string, string> },
    schema: Schema,
  ) {
    this.versions = versions;
    const types = new Set(schema.flatMap(({ name, type }) => (versions.id.includes(name) ? sqlType(type) : [])));
    this.id = `coalesce(${versions.id.map((name) => ident(name) + (types.size > 1 ? '::TEXT' : ''))})`;
    this.key = `hash(${[this.id, ...(versions.within ?? [])]})`;
    const cases = Object.entries(exclude).map(([reason, condition]) => `WHEN ${condition} THEN ${literal(reason)}`);
    this.exclusion = `CASE ${cases.join(' ')} WHEN true THEN NULL::TEXT END`;
    const reasons = literal([SUPERSEDED, ...Object.keys(exclude)]);
    this.isReadable = `(_reason IS NULL OR (list_contains(${reasons}, _reason) AND ${versions.time} IS NOT NULL))`;
    const own = schema.filter(({ name }) => !isOriginColumn(name));
    this.content = rowHash(own);
    this.times = own.flatMap(({ name, type }) => (/^(date|timestamp)/.test(String(type)) ? name : []));
  }

  /** A query for the span of each file's rows, and for the latest time that it mentions. A mistyped year does not count. */
  fileTimes(rows: string): string {
    const { time, laterTimes = this.times } = this.versions;
    const past = [time, ...laterTimes.map(ident)].map(
      (value) => `max(${value}::TIMESTAMPTZ) FILTER (${value} <= now() + INTERVAL 48 HOURS)`,
    );
    return `
      SELECT ${FILE}, min(${time}) AS _first, max(${time}) AS _last,
        coalesce(greatest(${past}), make_timestamptz(0::BIGINT)) AS _latest
      FROM (${rows}) WHERE ${this.isReadable} GROUP BY ${FILE}`;
  }

  /** Whether two files may share an id. Ids mostly grow with time, so their ranges tell that cheaply. */
  mayOverlap(rows: string): Promise<boolean> {
    const { id } = this;
    const spans = `
      SELECT min(${id}) AS low, max(${id}) AS high, count(${id}) < count(*) AS lacks_ids FROM (${rows}) GROUP BY ${FILE}`;
    return this.session.exists(`
      FROM (${spans})
      QUALIFY low <= max(high) OVER (ORDER BY low ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
        OR (lacks_ids AND count(*) OVER () > 1)`);
  }

  /** Fills `_moved` with the rows whose `_reason` changes, under the new one. Returns their values of `_side`. */
  async findMoves({ candidates, all, supersededWith, warnings }: Rows): Promise<Set<number>> {
    const { session, id } = this;
    const identity = `if(${id} IS NULL, ${this.content}, ${this.key})`;
    const isCopy = `${AS_OF} IS NULL AND ${FILE} IN (SELECT ${FILE} FROM _files WHERE _is_copy)`;
    const file = `hash(${FILE}, ${AS_OF})`;
    await session.run(`
      CREATE OR REPLACE TEMP TABLE _shared AS
      SELECT ${identity} AS _identity FROM (${candidates}) WHERE ${this.isReadable} GROUP BY ALL
      HAVING min(${file}) <> max(${file}) OR bool_or(_reason = '${SUPERSEDED}') OR bool_or(${isCopy})`);
    if (!(await session.exists('FROM _shared'))) return new Set();
    await session.run(`
      CREATE OR REPLACE TEMP TABLE _contested AS
      FROM (${candidates}) WHERE ${this.isReadable} AND ${identity} IN (FROM _shared)`);
    await this.listRows(isCopy);
    if (supersededWith && (await this.addSuperseded(supersededWith))) await this.listRows(isCopy);
    await this.rankVersions(all);
    await this.chooseVersions();
    await session.run(`
      CREATE OR REPLACE TEMP TABLE _repeats AS
      SELECT _side, _position, ${FILE}, coalesce(_is_gone, false) AS is_gone, ${this.content} AS content,
        row_number() OVER (PARTITION BY content, ${FILE} ORDER BY _side, _position) AS nth
      FROM _contested LEFT JOIN _files USING (${FILE}) WHERE ${id} IS NULL AND _is_copy IS NOT TRUE;

      CREATE OR REPLACE TEMP TABLE _moved AS
      WITH counted AS (
        SELECT _side, _position FROM _rows SEMI JOIN (FROM _versions WHERE counts) USING (version)
        UNION ALL
        -- Without an id, equal rows of two files may be two sales. But a file that is gone gives way to one that has its rows.
        SELECT _side, _position FROM _repeats
        QUALIFY NOT is_gone OR row_number() OVER (PARTITION BY content, nth ORDER BY is_gone, ${NATURAL_NAME} DESC) = 1
      )
      SELECT _contested.* REPLACE (if(counted._side IS NULL, '${SUPERSEDED}', ${this.exclusion}) AS _reason)
      FROM _contested LEFT JOIN counted USING (_side, _position)
      WHERE (counted._side IS NULL) <> coalesce(_reason = '${SUPERSEDED}', false)`);
    warnings.push(...(await this.warnings()));
    return new Set(await session.column<number>('SELECT DISTINCT _side FROM _moved'));
  }

  /** Fills `_rows` with the version of each row that has an id, and `_row_keys` with what names the rows of each version. */
  private listRows(isCopy: string): Promise<void> {
    const { time, rowKeys, standsAlone = 'false', namesake = 'NULL' } = this.versions;
    const keys = rowKeys.map((value, at) => `if((${value}) IS NULL, NULL, hash(_key, _namesake, ${at}, ${value}))`);
    return this.session.run(`
      CREATE OR REPLACE TEMP TABLE _rows AS
      SELECT _side, _position, _key, [${keys}] AS row_keys,
        hash(_key, _namesake, ${FILE}, ${AS_OF}, if(bool_and(${standsAlone}) OVER (PARTITION BY _key, ${FILE}, ${AS_OF}, ${time}), ${time}, NULL)) AS version
      FROM (SELECT *, ${this.key} AS _key, ${namesake} AS _namesake FROM _contested) WHERE ${this.id} IS NOT NULL AND NOT (${isCopy});
      CREATE OR REPLACE TEMP TABLE _row_keys AS
      SELECT DISTINCT * FROM (SELECT _key, version, unnest(row_keys) AS row_key FROM _rows) WHERE row_key IS NOT NULL`);
  }

  /** Adds the superseded versions of the ids whose other versions have different rows. False if there are no such ids. */
  private async addSuperseded(supersededWith: (ids: string) => string): Promise<boolean> {
    await this.session.run(`
      CREATE OR REPLACE TEMP TABLE _differing AS
      SELECT DISTINCT ${this.id}::TEXT FROM _contested WHERE ${this.key} IN (
        SELECT _key FROM (SELECT _key, version, bit_xor(row_key) AS digest FROM _row_keys GROUP BY ALL)
        GROUP BY _key HAVING min(digest) <> max(digest))`);
    if (!(await this.session.exists('FROM _differing'))) return false;
    await this.session.run(`
      INSERT INTO _contested
      FROM (${supersededWith('FROM _differing')}) ANTI JOIN _contested USING (_side, _position)
      WHERE ${this.key} IN (SELECT _key FROM _rows)`);
    return true;
  }

  /** Fills `_versions`, in which the latest version of each id has the place 1. */
  private rankVersions(all: string): Promise<void> {
    const { time, updatedAt, growing = 'NULL::INTEGER' } = this.versions;
    const involved = `FROM (${all}) WHERE ${AS_OF} IS NULL AND ${FILE} IN (SELECT ${FILE} FROM _contested)`;
    return this.session.run(`
      CREATE OR REPLACE TEMP TABLE _versions AS
      WITH files AS (
        SELECT *, ${NATURAL_NAME} AS natural_name FROM (SELECT DISTINCT ${FILE} FROM _contested) LEFT JOIN (${this.fileTimes(involved)}) USING (${FILE})
      ),
      versions AS (
        SELECT version, _key, ${FILE}, ${AS_OF}, min(${time}) AS happened, count(*) AS size, sum(${this.content}) AS content,
          ${updatedAt ? `max(${ident(updatedAt)})` : 'NULL::INTEGER'} AS stated_update, ${growing} AS growth,
          bool_and(_reason = '${SUPERSEDED}' AND _side > 1) AS was_superseded
        FROM _contested JOIN _rows USING (_side, _position) GROUP BY version, _key, ${FILE}, ${AS_OF}
      ),
      dated AS (
        SELECT *, if(count(stated_update) OVER of_id = count(*) OVER of_id, stated_update, NULL) AS updated
        FROM versions JOIN files USING (${FILE}) WINDOW of_id AS (PARTITION BY _key)
      )
      SELECT version, ${FILE}, size, content, was_superseded, NULL::BOOLEAN AS counts,
        row_number() OVER (of_id ORDER BY updated DESC, growth DESC, coalesce(${AS_OF}, _latest) DESC, natural_name DESC, ${FILE} DESC, version) AS place,
        _first < happened AND happened >= _last AND ${AS_OF} IS NULL AND updated IS NOT DISTINCT FROM max(updated) OVER of_id AS ends_file
      FROM dated WINDOW of_id AS (PARTITION BY _key)`);
  }

  /**
   * A version counts unless a later one shares a row with it. But a dump may be cut in the middle of an order, and the
   * part that ends there then seems older than an earlier whole export. So a version that ends its file loses only to
   * one that counts.
   */
  private async chooseVersions(): Promise<void> {
    const { session } = this;
    const acceptUnbeaten = `
      UPDATE _versions SET counts = true WHERE version IN (
        SELECT version FROM (
          SELECT version, place = min(place) OVER (PARTITION BY row_key) AS is_latest
          FROM _row_keys JOIN _versions USING (version) WHERE counts IS NULL
        ) GROUP BY version HAVING bool_and(is_latest))`;
    const sharesARow = `version IN (
      SELECT version FROM _row_keys WHERE row_key IN (SELECT row_key FROM _row_keys JOIN _versions USING (version) WHERE counts))`;
    await session.run(
      `${acceptUnbeaten}; UPDATE _versions SET counts = false WHERE counts IS NULL AND ends_file IS NOT TRUE`,
    );
    while (await session.exists('FROM _versions WHERE counts IS NULL'))
      await session.run(
        `UPDATE _versions SET counts = false WHERE counts IS NULL AND ${sharesARow}; ${acceptUnbeaten}`,
      );
  }

  private async warnings(): Promise<string[]> {
    type Overlap = { records: number | null; files: string[]; others: string[] };
    const summary = 'list_sort(list(DISTINCT file)) AS files, list_sort(list(DISTINCT other)) AS others';
    const changed = await this.session.row<Overlap>(`
      WITH current AS (SELECT row_key, ${FILE}, content FROM _row_keys JOIN _versions USING (version) WHERE counts)
      SELECT sum(size)::DOUBLE AS records, ${summary} FROM (
        SELECT version, size, lost.${FILE} AS file, min(current.${FILE}) AS other
        FROM _versions AS lost JOIN _row_keys USING (version) JOIN current USING (row_key)
        WHERE NOT counts AND was_superseded IS NOT TRUE AND lost.content <> current.content GROUP BY ALL)`);
    const repeated = await this.session.row<Overlap>(`
      SELECT count(*)::DOUBLE AS records, ${summary} FROM (
        SELECT ${FILE} AS file, first(${FILE}) OVER (PARTITION BY content, nth ORDER BY ${NATURAL_NAME} DESC) AS other
        FROM _repeats WHERE NOT is_gone) WHERE file <> other`);
    const { source } = this;
    return [
      changed.records &&
        `${source}: ${someFiles(changed.others)} has other values for ${plural(changed.records, 'record')} of ${someFiles(changed.files)}. The later version counts.`,
      repeated.records &&
        `${source}: ${someFiles(repeated.others)} duplicates ${plural(repeated.records, 'record')} of ${someFiles(repeated.files)}. Without an id they cannot be told from new ones, so all count. If the files overlap, remove the overlap, or name the id's column in sources.${source}.columns.`,
    ].filter((warning) => typeof warning === 'string');
  }
}
