import { expect, test } from 'vitest';
import { csv, initFrom } from './support.ts';

const LINES = ['1,7,Kettle,1', '1,7,Filter,2', '2,8,Filter,3', '2,8,Mug,1', '3,9,Mug,2'];
const [PRICES, AMOUNTS, TOTALS] = [
  [40, 5, 5, 10, 10],
  [40, 10, 15, 10, 20],
  [50, 50, 25, 25, 20],
];

const flat = (money) => ({
  'a.csv': csv(
    `order_id,customer_id,product_name,quantity,transaction_date,${Object.keys(money)}`,
    ...LINES.map((line, row) => `${line},2025-03-01,${Object.values(money).map((values) => values[row])}`),
  ),
});

test.each([
  ['line amounts', { Total: AMOUNTS }, 95],
  ['unit prices', { Total: PRICES }, 95],
  ['line amounts called a price', { Price: AMOUNTS }, 95],
  ['order totals beside prices', { Price: PRICES, Total: TOTALS }, 95],
  ['order totals under our name', { Price: PRICES, Amount: TOTALS }, 95],
  ['order totals on first lines', { Price: PRICES, Total: [50, '', 25, '', 20] }, 95],
  ['amounts with their tax', { Price: PRICES, Tax: [4, 1, 1.5, 1, 2], Total: [44, 11, 16.5, 11, 22] }, 95],
  ['one price for everything', { Price: [9, 9, 9, 9, 9] }, 81],
  ['revenue before the discount', { Price: PRICES, Revenue: AMOUNTS, Discount: [0.1, 0, 0, 0.5, 0] }, 86],
  ['revenue after the discount', { Price: PRICES, Revenue: [36, 10, 15, 5, 20], Discount: [0.1, 0, 0, 0.5, 0] }, 86],
  ['a discount for each unit', { Price: PRICES, Discount: [0, 1.5, 0, 0, 2.5], Total: [40, 7, 15, 10, 15] }, 87],
  ['prices that include the tax', { Price: PRICES.map((price) => price * 1.2), VAT: [8, 2, 3, 2, 4] }, 95],
])('%s are judged by their values', async (_, money, net) => {
  const project = await initFrom(flat(money));
  expect(project.questions).toEqual([]);
  expect(project.said).toContain(`with a net of ${net}.00`);
  expect(await project.totals('orders net')).toEqual([3, net]);
});

const related = (items, orders = ['1,2025-03-01,50', '2,2025-03-02,25']) => ({
  'orders.csv': csv('id,created_at,total', orders),
  'order_items.csv': csv('order_id,product,qty,price', items),
});

test('whole prices may be cents, and the run asks what init could not', async () => {
  const files = related(['1,Kettle,1,3999', '2,Filter,5,500'], ['1,2025-03-01,3999', '2,2025-03-02,2500']);
  const project = await initFrom(files);
  expect(project.questions).toEqual([expect.stringMatching(/"price" in order_items.csv are whole.*Are they cents/)]);
  await expect(project.run('daily_sales')).rejects.toThrow(project.questions[0]);
  project.write('cartlake.yaml', project.yaml.replace(/price_factor:\n.*/, 'price_factor: 0.01'));
  expect(await project.totals()).toEqual([64.99]);
  expect(await (await initFrom(files, () => 1)).totals()).toEqual([6499]);
});

test('lines that miss their totals are a question, and either answer gives its figure', async () => {
  const files = related(['1,Kettle,1,60.00', '2,Filter,5,5.00']);
  for (const [answer, net] of Object.entries({ lines: 85, totals: 75 })) {
    const project = await initFrom(files, () => answer);
    expect(project.asked).toEqual([expect.stringContaining('as in 60.00 against 50.00')]);
    expect(await project.totals()).toEqual([net]);
  }
});

const ABROAD = csv(
  'order_id,product,date,amount,currency',
  ...['1,Mug,2025-03-01,10.00,USD', '2,Mug,2025-03-02,10.00,USD', '3,Desk,2025-03-02,100.00,GBP'],
);

test.each([
  ['dollars for a unit', csv('date,currency,rate', '2025-03-01,GBP,1.20', '2025-03-02,GBP,1.25')],
  ['units for a dollar', csv('Date,Currency,Exchange', '2025-03-02,GBP,0.8', '2025-03-02,USD,1')],
  ['pairs', csv('date,from_currency,to_currency,rate', '2025-03-02,GBP,USD,1.25', '2025-03-02,USD,GBP,0.8')],
])('exchange rates as %s convert at the rate of the day', async (_, rates) => {
  const project = await initFrom({ 'sales.csv': ABROAD, 'exchange_rates.csv': rates });
  expect([project.settings.shop.currency, ...(await project.totals())]).toEqual(['USD', 145]);
});

test('a second currency with no rates leaves the figures open, and names the setting', async () => {
  const { questions, said } = await initFrom({ 'sales.csv': ABROAD });
  expect(questions).toEqual([expect.stringMatching(/GBP.*shop.rates/s)]);
  expect(said).not.toContain('Found ');
});

test('a tax for each unit is told from that of the line, and a profit gives the cost', async () => {
  const project = await initFrom(flat({ Price: PRICES, Tax: [8, 1, 1, 2, 2], Profit: [20, 5, 5, 5, 10] }));
  expect(await project.totals('net tax cost')).toEqual([95, 19, 50]);
});

test("a column called Sales is the line's where an order's lines differ in it", async () => {
  const project = await initFrom(flat({ Sales: [36, 10, 15, 5, 20], Discount: [0.1, 0, 0, 0.5, 0] }));
  expect(await project.totals('gross net')).toEqual([95, 86]);
});

test('a table of coupons that no total accounts for is a question', async () => {
  const { questions } = await initFrom({
    ...flat({ Price: PRICES }),
    'order_discounts.csv': csv('order_id,code,amount', '1,SPRING,5.00'),
  });
  expect(questions).toEqual([expect.stringContaining('It may have discounts or charges of the orders in a.csv')]);
});
