import { describe, expect, test } from 'vitest';
import { csv, initFrom } from './support.ts';

const SHOP = {
  'orders.csv': csv('id,user_id,created_at,status', '1,7,2025-03-01,paid', '2,8,2025-03-02,paid'),
  'order_items.csv': csv('id,order_id,item_id,qty,price', '11,1,5,1,40.00', '12,1,6,2,5.00', '13,2,6,1,5.00'),
  'items.csv': csv('id,title', '5,Kettle', '6,Filter'),
  'users.csv': csv('id,first_name,last_name,city', '7,Ann,Ash,Salem', '8,Bob,Birch,Dover'),
};

test('related tables are joined in a model with checks and a unit test, which passes', async () => {
  const project = await initFrom(SHOP);
  expect(project.model()).toContain('LEFT JOIN raw_items AS p ON p.id = l.item_id');
  expect(project.model()).toContain('{ unique: transaction_id }');
  await project.run('shop');
  expect(await project.values('SELECT product_name, net FROM product_sales ORDER BY 1')).toEqual([
    ['Filter', 15],
    ['Kettle', 40],
  ]);
  expect(await project.values('SELECT customer_name FROM customer_sales ORDER BY 1')).toEqual(['Ann Ash', 'Bob Birch']);
  expect((await project.cli('test')).code).toBe(0);
  project.write('models/sold_lines.sql', project.model().replace('p.id = l.item_id', 'p.id <> l.item_id'));
  expect((await project.cli('test')).code).toBe(1);
});

test('later dumps replace rows by their keys, and multiply no join', async () => {
  const project = await initFrom(SHOP);
  expect(await project.totals('orders net')).toEqual([2, 55]);
  project.download({
    'orders_2025-04.csv': csv('id,user_id,created_at,status', '2,8,2025-03-02,cancelled', '3,7,2025-04-01,paid'),
    'order_items_2025-04.csv': csv('id,order_id,item_id,qty,price', '13,2,6,1,5.00', '14,3,5,1,42.00'),
    'items (1).csv': csv('id,title', '5,Kettle', '6,Paper filter'),
  });
  expect(await project.totals('orders net')).toEqual([2, 92]);
  expect(await project.values('SELECT DISTINCT product_name FROM sales ORDER BY 1')).toEqual([
    'Kettle',
    'Paper filter',
  ]);
});

test('UUIDs are no dates, and codes such as MUG-001 are no amounts', async () => {
  const uuid = (n) => `0000000${n}-1234-4321-8765-123456789012`;
  const project = await initFrom({
    'orders.csv': csv('id,booked', `${uuid(1)},"Mar 5, 2025"`),
    'order_items.csv': csv(
      'id,order_id,sku,amount',
      `${uuid(2)},${uuid(1)},MUG-001,4.00`,
      `${uuid(3)},${uuid(1)},CUP-001,5.00`,
    ),
  });
  expect(project.said).toContain('Found 1 order with a net of 9.00, from 2025-03-05');
  expect(await project.failingUnitTests()).toEqual([]);
});

test('ids that were written as 1.0 are joined to those written as 1', async () => {
  const project = await initFrom({
    ...SHOP,
    'order_items.csv': csv('id,order_id,item_id,qty,price', '11,1.0,5.0,1,40.00', '12,2.0,6.0,2,5.00'),
    'refunds.csv': csv('order_id,created_at,amount', '2.0,2025-03-05,4.00'),
  });
  expect(await project.totals('orders net')).toEqual([2, 46]);
});

test('lines whose orders have not been dumped yet fail the run', async () => {
  const project = await initFrom(SHOP);
  project.download({ 'order_items (1).csv': csv('id,order_id,item_id,qty,price', '14,3,5,1,42.00') });
  await expect(project.run('daily_sales')).rejects.toThrow(/transaction_date/);
});

test('an erasure reaches the tables that the model joins, and only that customer', async () => {
  const project = await initFrom(SHOP);
  await project.run('shop');
  expect((await project.cli('erase', '7', '--yes')).code).toBe(0);
  await project.run('shop', { fullRefresh: true });
  expect(await project.values('SELECT customer_name FROM cartlake.sources.customers')).toEqual(['Bob Birch']);
  expect(await project.values('SELECT count(*) FROM raw_orders WHERE user_id = 7')).toEqual([0]);
  expect(await project.values('SELECT count(*) FROM raw_items')).toEqual([2]);
});

test('numbered statuses are asked about, and without an answer the run stops at them', async () => {
  const files = { ...SHOP, 'orders.csv': csv('id,user_id,created_at,status', '1,7,2025-03-01,4', '2,8,2025-03-02,3') };
  const open = await initFrom(files);
  expect(open.yaml).toContain('# 2 of 3 lines have the status "4", which may or may not be a sale.');
  await expect(open.run('daily_sales')).rejects.toThrow(/status "4", "3", which may or may not be a sale/);
  const answered = await initFrom(files, ({ text }) => (text.includes('"4"') ? 'a sale' : 'no sale'));
  expect(answered.settings.shop).toEqual({ sold: ['4'], notSold: ['3'] });
  expect(answered.said).toContain('Found 1 order with a net of 50.00');
});

test('stores that each number their orders from 1 are joined by both columns', async () => {
  const project = await initFrom({
    'receipts.csv': csv('store_id,receipt_no,date', '1,1,2025-03-01', '2,1,2025-03-02'),
    'receipt_lines.csv': csv('store_id,receipt_no,product,amount', '1,1,Mug,10.00', '2,1,Cup,4.00'),
  });
  expect(await project.totals('orders net')).toEqual([2, 14]);
});

test('two channels keep their own order ids, and a return is no sale', async () => {
  const header = 'order_id,customer_id,date,product,quantity,amount';
  const project = await initFrom({
    'web_sales.csv': csv(header, '1,10,2025-03-10,Mug,1,100.00', '2,11,2025-03-12,Lamp,1,50.00'),
    'store_sales.csv': csv(header, '1,10,2025-03-11,Cup,1,7.00'),
    'web_returns.csv': csv(header, '2,11,2025-03-20,Lamp,1,50.00'),
  });
  await project.run('daily_sales');
  expect(await project.values('SELECT channel, sum(gross), sum(net) FROM sales GROUP BY ALL ORDER BY 1')).toEqual([
    ['store', 7, 7],
    ['web', 150, 100],
  ]);
});

test('invoices are not added to the orders that they are for', async () => {
  const { questions } = await initFrom({
    'Sales.Orders.csv': csv('OrderID,OrderDate', '1,2025-03-01', '2,2025-03-02'),
    'Sales.OrderLines.csv': csv('OrderID,Product,Amount', '1,Mug,10.00', '2,Cup,4.00'),
    'Sales.Invoices.csv': csv('InvoiceID,OrderID,InvoiceDate', '70,1,2025-03-04'),
    'Sales.InvoiceLines.csv': csv('InvoiceID,Product,Amount', '70,Mug,10.00'),
  });
  expect(questions).toEqual([
    expect.stringMatching(/^Sales.InvoiceLines.csv .* the same sales as Sales.OrderLines.csv/),
  ]);
});

test('dumps without any id may overlap too', async () => {
  const header = 'date,product_id,quantity';
  const project = await initFrom({
    'sales.csv': csv(header, '2025-03-01,5,1', '2025-03-01,5,1', '2025-03-02,5,2'),
    'products.csv': csv('product_id,model_id,price', '5,1,10.00'),
    'models.csv': csv('model_id,name', '1,Mug'),
  });
  project.download({ 'sales (1).csv': csv(header, '2025-03-02,5,2', '2025-03-03,5,3') });
  expect(await project.totals()).toEqual([70]);
});

test('returns that name no order are negative lines', async () => {
  const project = await initFrom({
    'sales.csv': csv('order_id,date,product_id,quantity', '1,2025-03-10,5,3'),
    'returns.csv': csv('return_date,product_id,return_quantity', '2025-03-12,5,1'),
    'products.csv': csv('product_id,name,price', '5,Mug,10.00'),
  });
  expect(await project.totals('gross returns')).toEqual([30, 10]);
});

test('customers are keyed by the column that fits the orders, and strangers are left out', async () => {
  const orders = csv('Email,Item,Date', 'Ann@example.com,Kettle,2025-03-01');
  const { settings } = await initFrom({
    'orders.csv': orders,
    'people.csv': csv('Customer ID,Email,Name,City', '1,ann@example.com,Ann,Salem'),
    'stock.csv': csv('SKU,Title,Price', 'K1,Kettle,40'),
  });
  expect(settings.sources.customers.columns).toEqual({ customer_id: 'Email', customer_name: 'Name', location: 'City' });
  const other = await initFrom({ 'orders.csv': orders, 'friends.csv': csv('Email,Name', 'bob@example.com,Bob') });
  expect([Object.keys(other.settings.sources), Object.keys(other.leftOut)]).toEqual([
    ['transactions'],
    ['friends.csv'],
  ]);
});

describe('the pair', () => {
  const shopOf = (...lines) => {
    const header = 'order_id,customer_id,product_name,transaction_date,quantity,status';
    const rows = lines.map(([order, who, product, quantity = 1, status = 'paid']) =>
      [`${who}-${order}`, who, `"${product.replaceAll('"', '""')}"`, `2025-03-0${order}`, quantity, status].join(),
    );
    return initFrom({ 'a.csv': csv(header, ...rows) });
  };
  const each = (people, ...lines) => people.flatMap((who) => lines.map(([order, ...rest]) => [order, who, ...rest]));

  test('counts customers, from one order of purchases to the very next', async () => {
    const { settings, said } = await shopOf(
      ...each([1, 2, 3, 4], [1, 'A'], [1, 'B']),
      ...each([5, 6, 7, 8], [1, 'C'], [2, 'D', 1, 'cancelled']),
      ...each([9, 10, 11, 12], [1, 'G'], [2, 'g']),
      ...each([13], [1, 'H'], [2, 'I'], [3, 'H'], [4, 'I'], [5, 'H'], [6, 'I'], [7, 'H'], [8, 'I']),
      ...each([14, 15, 16, 17], [1, 'POSTAGE'], [2, 'Z']),
      ...each([18, 19, 20], [1, 'W'], [2, 'Mug', 1, 'refunded'], [3, 'X']),
    );
    expect([settings.apple.sequence, settings.apple.only]).toEqual(Array(2).fill(['W', 'X']));
    expect(said).toContain('as 3 customers did');
    expect(said).toContain('"POSTAGE" may be no product');
  });

  test('keeps names that YAML or the star would change', async () => {
    const odd = '1e3: "no", #\\ [\u0085é';
    const { settings } = await shopOf(...each([1, 2, 3], [1, odd], [2, 'Pan*']), [1, 4, 'Pancake']);
    expect(settings.apple.sequence).toEqual([odd, 'Pan**']);
  });

  test('is the iPhone and the AirPods wherever the shop sells them', async () => {
    const { settings } = await shopOf(...each([1, 2, 3], [1, 'A'], [2, 'B']), [1, 4, 'iPhone 15'], [1, 5, 'AirPods']);
    expect(settings.apple.sequence).toEqual(['iPhone*', 'AirPods']);
  });

  test('needs enough customers', async () => {
    expect((await shopOf(...each([1, 2], [1, 'A'], [2, 'B']))).said).toContain('none to propose');
  });
});
