import { expect, test } from 'vitest';
import { initFrom } from '../init/support.ts';
import { newDatabase } from './support.ts';

const SHOP = `
  CREATE SCHEMA "Shop";
  CREATE TABLE "Shop".people (pid int PRIMARY KEY, name text);
  CREATE TABLE "Shop".goods (gid int PRIMARY KEY, title text, cost_cents int);
  CREATE TABLE "Shop".orders (oid int PRIMARY KEY, placed_by int REFERENCES "Shop".people, status text, created_at timestamptz);
  CREATE TABLE "Shop".order_lines (
    parent int REFERENCES "Shop".orders, position int, what int REFERENCES "Shop".goods, qty int, price_cents int, PRIMARY KEY (parent, position));
  CREATE TABLE sessions (id int PRIMARY KEY, user_id int, created_at timestamptz);
  CREATE VIEW sales AS SELECT * FROM "Shop".order_lines JOIN "Shop".orders ON oid = parent;
  INSERT INTO "Shop".people VALUES (1, 'Ann'), (2, 'Bob');
  INSERT INTO "Shop".goods VALUES (1, 'Kettle', 1500), (2, 'Filter', 100);
  INSERT INTO "Shop".orders VALUES (1, 2, 'paid', '2025-03-01 10:00Z'), (2, 1, 'cancelled', '2025-03-02 10:00Z');
  INSERT INTO "Shop".order_lines VALUES (1, 1, 2, 3, 500), (1, 2, 1, 1, 3999), (2, 1, 1, 1, 3999)`;

test('a database is joined by its declared keys, only read, and followed as its rows change', async () => {
  const sql = await newDatabase();
  await sql(`${SHOP}; ALTER DATABASE ${sql.env.PGDATABASE} SET default_transaction_read_only = on`);
  const project = await initFrom();
  expect(project.said).toContain('Found 1 order with a net of 54.99');
  for (const secret of [sql.env.PGPASSWORD, sql.env.PGHOST]) expect(project.yaml + project.said).not.toContain(secret);
  expect(await project.totals('orders net cost')).toEqual([1, 54.99, 18]);

  await sql(`
    UPDATE "Shop".orders SET status = 'paid' WHERE oid = 2; UPDATE "Shop".goods SET title = 'Jug' WHERE gid = 1;
    DELETE FROM "Shop".order_lines WHERE (parent, position) = (1, 1)`);
  await project.run('shop');
  expect(await project.values('SELECT product_name, net FROM product_sales')).toEqual([['Jug', 79.98]]);
  expect(await project.values('SELECT customer_name FROM customer_sales ORDER BY 1')).toEqual(['Ann', 'Bob']);
});

test('a database without orders gives no project', async () => {
  await (await newDatabase())('CREATE TABLE notes (id int, body text)');
  await expect(initFrom()).rejects.toThrow('No table in the database can be read as orders');
});
