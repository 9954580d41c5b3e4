import { describe, expect, test } from 'vitest';
import { refusal } from '../../core/settings/confine.ts';
import { checkedSettings } from '../../core/settings/load.ts';
import { sourceQuery } from '../../sources/index.ts';
import { manyLines } from '../formats/sources/support.ts';
import { EVENTS, jsonLines, openSource, readAny, readEvents, readOrders } from './support.ts';

const SALES = { 'a.csv': 'who,what,n\nann,Mug,1\nbob,Pan,2\nann,Mug,1\ncy,Pot,0\n' };
const places = ({ rejects }) => rejects.map(([, place, , reason]) => `${place} ${reason}`);

describe('each row keeps its record', () => {
  test.each([
    ["SELECT * FROM records WHERE n <> '0';", ['ann', 'bob', 'ann'], [5]],
    ["FROM records r WHERE r.who <> 'bob' ORDER BY who DESC -- note", ['ann', 'ann', 'cy'], [3]],
    ['SELECT DISTINCT * FROM records ORDER BY 1', ['ann', 'bob', 'cy'], [4]],
    ['SELECT who, sum(n::INT) AS n FROM records GROUP BY ALL HAVING sum(n::INT) > 0', ['ann', 'bob'], [5]],
    ["SELECT max(who) AS who FROM records WHERE who < 'c'", ['bob'], [5]],
    ['WITH a AS (FROM records) SELECT * FROM a WHERE n IN (SELECT max(n) FROM a)', ['bob'], [2, 4, 5]],
    ["WITH records AS (FROM records WHERE who = 'cy') SELECT upper(who) AS who FROM records", ['CY'], [2, 3, 4]],
    ["SELECT a.* FROM records a JOIN records b ON a.who = 'bob' AND b.who = 'cy'", ['bob'], [2, 4]],
    [
      'SELECT * FROM records JOIN (SELECT who, count(*) AS k FROM records GROUP BY 1) USING (who) WHERE k = 1',
      ['bob', 'cy'],
      [2, 4],
    ],
    [
      "FROM records WHERE n = '0' UNION ALL FROM records WHERE n = '2' UNION FROM records WHERE n = '2'",
      ['bob', 'cy'],
      [2, 4],
    ],
    ['SELECT who FROM records, range(n::INT)', ['ann', 'bob', 'bob', 'ann'], [5]],
    [
      'SELECT trim(COLUMNS(*)) FROM (FROM records) QUALIFY row_number() OVER (PARTITION BY who ORDER BY n) = 2 OR n = 2',
      ['bob', 'ann'],
      [2, 5],
    ],
    [
      "SELECT who FROM records WHERE n::BIGINT * 1e3 + 12345678901234567 > 12345678901234567 AND what <> '1234567890123456789' LIMIT 2",
      ['ann', 'bob'],
      [4, 5],
    ],
  ])('%s', async (query, who, without) => {
    const result = await readAny(SALES, { query });
    expect(result.rows.map((row) => Object.values(row)[0])).toEqual(who);
    expect(places(result)).toEqual(without.map((line) => `line ${line} no_row`));
    expect([result.read, result.excluded]).toEqual([who.length + without.length, without.length]);
    expect(result.warnings).toEqual([expect.stringMatching(/of in\/a.csv, sources.own.query gave no row/)]);
  });

  test.each([
    "SELECT to_json(r) ->> 'who' AS who FROM records r WHERE n = '2'",
    "SELECT who FROM records EXCEPT SELECT who FROM records WHERE n <> '2'",
  ])('or the run says that it cannot: %s', async (query) => {
    const { rows, warnings } = await readAny(SALES, { query });
    expect(rows).toEqual([{ who: 'bob' }]);
    expect(warnings).toEqual([expect.stringContaining('cannot be traced')]);
  });

  test('unreadable records, casts and _reason reject with file, place and text', async () => {
    const { rejects, read, pick } = await readOrders(
      {
        '1.csv': 'c,p,d\n1,Mug,2025-03-01\n2,Mug,soon\n3,Mug,2025-03-01,x\n',
        '2.json': '{"C":4,"p":"Gift","d":"2025-03-01"}\n{oops\n',
      },
      {
        query:
          "SELECT c AS customer_id, p AS product_name, d AS transaction_date, CASE p WHEN 'Gift' THEN 'gift' END AS _reason FROM records",
      },
    );
    expect(pick('customer_id')).toEqual([['1']]);
    expect(rejects).toEqual([
      ['in/1.csv', 'line 3', '2,Mug,soon', 'invalid_transaction_date'],
      ['in/1.csv', 'line 4', '3,Mug,2025-03-01,x', 'extra_cells'],
      ['in/2.json', 'line 1', '{"C":4,"p":"Gift","d":"2025-03-01"}', 'gift'],
      ['in/2.json', 'line 2', '{oops', 'unreadable'],
    ]);
    expect(read).toBe(5);
  });

  test('also in large files that a fast reader turns down', async () => {
    const result = await readAny(
      {
        'a.csv': `n,pad\n${manyLines((n) => `${n},some padding`)}3000,a,b\n`,
        'b.json': `${manyLines((n) => `{"n":${n},"pad":"x"}`)}{"n":3000,\n"late":1}\n`,
      },
      { query: "SELECT n FROM records WHERE n <> '7'" },
    );
    expect(places(result)).toEqual(['line 9 no_row', 'line 3002 extra_cells', 'line 8 no_row']);
    expect(result.rows.map(({ n }) => Number(n)).slice(2997, 3001)).toEqual([2998, 2999, 0, 1]);
    expect(result.rows).toHaveLength(5999);
  });
});

describe('records', () => {
  test('has nested values as JSON, and the fields of later records', async () => {
    const records = [...Array(30).fill({ a: { b: 'x' } }), { a: { b: 'y' }, late: 7 }];
    const { rows } = await readAny({ 'a.json': jsonLines(records) }, { query: 'SELECT a.b, late FROM records' });
    expect(rows.slice(-2)).toEqual([
      { b: 'x', late: null },
      { b: 'y', late: '7' },
    ]);
  });

  test('has the columns of Parquet as text, for a query from the command line too', async () => {
    const { work, folder, readers, request, texts, write } = await openSource('own', {});
    write('.keep', '');
    await work.session.run(`COPY (SELECT 7 AS n, {items: [{id: 'K'}]} AS cart) TO '${folder}/in/a.parquet'`);
    const query = 'SELECT typeof(n) AS kind, cart.items[0].id AS id FROM records';
    expect(await texts((await sourceQuery(work, readers, request({}, { query }))).query)).toEqual([['VARCHAR', 'K']]);
  });

  test('has the numbers and optional columns that a signature names', async () => {
    const result = await readAny(
      { 'a.csv': 'Price;Fee\n1.234;1,50 €\nfree;1\n' },
      { query: '/* { numbers: [Price, Fee],\noptional: [Tip] } */ SELECT Price + Fee AS paid, Tip FROM records' },
    );
    expect(result.rows).toEqual([{ paid: 1235.5, Tip: null }]);
    expect(places(result)).toEqual(['line 3 invalid_price']);
  });
});

describe('event ids', () => {
  const visit = (visitor, items, more = {}) => ({ visitor, items, at: '2025-03-01T10:00:00Z', ...more });
  const ids = async (records, id = '') => {
    const query = `SELECT ${id} "at" AS event_timestamp, 'purchase' AS event_type, item ->> 'id' AS product_id
                   FROM records, unnest(items::JSON[]) AS listed(item)`;
    return (await readEvents({ 'a.json': jsonLines(records) }, { query })).pick('product_id', 'event_id');
  };
  const items = [
    { id: 'B', key: 'x' },
    { id: 'A', key: 'y' },
    { id: 'A', key: 'y' },
  ];

  test.each(['', 'visitor AS event_id,'])(
    'differ within a record and between records, not between deliveries: %s',
    async (id) => {
      const rows = await ids([visit(1, items), visit(2, items), visit(1, items)], id);
      expect(rows.map(([product]) => product).join('')).toBe('BAABAABAA');
      expect(new Set(rows.map(([, event]) => event)).size).toBe(6);
      expect(rows.slice(6)).toEqual(rows.slice(0, 3));
      expect(await ids([visit(1, items)], id)).toEqual(rows.slice(0, 3));
    },
  );

  test("an item's own id stays as it is", async () => {
    expect(await ids([visit(1, items)], "item ->> 'key' AS event_id,")).toEqual([
      ['B', 'x'],
      ['A', 'y'],
      ['A', 'y#2'],
    ]);
  });

  test('an id that columns maps is numbered too', async () => {
    const { read } = await openSource('user_events', EVENTS);
    const query =
      "SELECT 'v' AS a, 1 AS b, t AS event_timestamp, 'view' AS event_type, unnest([5, 6]) AS product_id FROM records";
    const { pick } = await read({ 'a.csv': 't\n2025-03-01\n' }, { query, columns: { event_id: ['a', 'b'] } });
    expect(pick('event_id').flat()).toEqual(['v 1', 'v 1#2']);
  });
});

describe('a wrong query', () => {
  test.each([
    ['SELECT whom FROM records', /sources.own.query does not fit.*whom.*The columns of records are: who, what, n\./],
    ['SELECT 1; SELECT 2', /sources.own.query is not a single SELECT/],
    ['DELETE FROM records', /sources.own.query is not a single SELECT/],
    ['SELEC 1', /sources.own.query cannot be parsed/],
    ['SELECT what::INT FROM records', /sources.own.query failed on a value.*Mug/],
    ['/*\nnumbers: n\n*/ FROM records', /signature of sources.own.query.*numbers/],
  ])('%s', (query, message) => expect(readAny(SALES, { query })).rejects.toThrow(message));

  test("is one that a run's input sets", () => {
    const settings = (query) => checkedSettings({ sources: { t: { path: 'in', query } } });
    expect(refusal('/shop', settings('FROM records'), settings('FROM other'), {})?.message).toMatch(
      'cannot set sources.t.query',
    );
    expect(refusal('/shop', settings('FROM records'), settings('FROM records'), {})).toBeUndefined();
  });
});
