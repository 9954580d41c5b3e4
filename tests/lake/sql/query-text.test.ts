import { expect, test } from 'vitest';
import { printableMessage } from '../../../core/text.ts';
import { TextFile } from '../../../core/text-file.ts';
import { withParameters } from '../../../lake/sql/parameters.ts';
import { QueryText } from '../../../lake/sql/query-text.ts';
import { openTable } from '../delta/support.ts';

async function opened() {
  const { session } = (await openTable()).work;
  await session.view('sales', "SELECT 'north' AS shop, 5 AS total, DATE '2025-01-31' AS day");
  return async (text, params = {}) => {
    try {
      const query = withParameters(new QueryText(new TextFile(text, 'q.sql')), params);
      await query.parse(session);
      const rows = await session.rows(`SELECT COLUMNS(*)::VARCHAR /* é */ FROM (${query.sql})`).catch((error) => {
        throw query.explain(error);
      });
      return rows.flatMap(Object.values).join('|');
    } catch (error) {
      return error.message;
    }
  };
}

test('an error gives the file and the line, and a caret under the place', async () => {
  const run = await opened();
  expect(
    await run("/* two\r\nlines */ SELECT $x,\r\n\t'日本', totl -- why\r\nFROM sales;", { x: 'é😀'.repeat(9) }),
  ).toBe(
    [
      'q.sql:3:8: Binder Error: Referenced column "totl" not found in FROM clause! Did you mean "total"?',
      "  3 |   '日本', totl -- why",
      '    |           ^',
    ].join('\n'),
  );
  const places = {
    "SELECT 'é😀', 1 FRM sales": /^q.sql:1:20: Parser Error: syntax error at or near "sales"/,
    'SELECT 1 FROM sales WHERE\n': /^q.sql:1:21: Parser Error: syntax error at end of input/,
    "SELECT 'é',\n shop::INT FROM sales": /^q.sql:2:6: Conversion Error: Could not convert string 'north'/,
    'SELECT shop + 1 FROM sales': /^q.sql:1:13: [^\n]* type casts\. Check/,
    'FROM sales JOIN sales AS b\nUSING (id)': /^q.sql:2:8: Binder Error: Column "id" does not exist/,
    'FROM sqlite_mastr': /^q.sql:1:6: Catalog Error: Table with name sqlite_mastr does not exist! Check/,
    "SELECT error('no')": /^q.sql: Invalid Input Error: no\./,
    'SELECT 1;\nSELECT 2': /^q.sql:2:1: Only a single query/,
    'SELECT 1\n/* open': /^q.sql:2:1: A comment in the query is never closed/,
    'SELECT\n  $leest': /^q.sql:2:3: The parameter params.leest is not set. Did you mean "least"\?/,
    'SELECT $1': /has no name/,
    [`SELECT ${'1 + '.repeat(200)}totl FROM sales`]: /\n {2}1 \| ….{70}totl FROM sales\n {4}\| {72}\^$/,
  };
  for (const [text, message] of Object.entries(places)) expect(await run(text, { least: 1 }), text).toMatch(message);
});

test('a parameter is a quoted value, and is not looked for in text, names or comments', async () => {
  const run = await opened();
  const params = {
    s: "o'k $n",
    n: -2,
    list: ['north', 'b'],
    days: ['2025-01-31'],
    none: [],
    a: { b: 7 },
    far: 'northern',
  };
  const results = {
    'SELECT $s, 1-$N, $a.b AS b, $list[2]': "o'k $n|3|7|b",
    'SELECT \'$x\', $$ $x $$, $q$ $x $q$, 1 AS "$x", 2 AS a$x /* $x */ -- $x': '$x| $x | $x |1|2',
    'SELECT shop IN $list, shop IN ($list), day IN $days, shop IN $far FROM sales': 'true|true|true|false',
    'SELECT shop IN $none, shop NOT IN ($none), day + INTERVAL $a.b DAY FROM sales': 'false|true|2025-02-07 00:00:00',
  };
  for (const [text, result] of Object.entries(results)) expect(await run(text, params), text).toBe(result);
});

test('only the lines of an excerpt stay lines on a terminal', () => {
  const { message } = new TextFile('a\u001b[2Jb').error(5, 'Bad "x\ny".', 'Fix it.');
  expect(printableMessage(message)).toBe('Bad "x\\ny". Fix it.\n  1 | a\\u001b[2Jb\n    |           ^');
});
