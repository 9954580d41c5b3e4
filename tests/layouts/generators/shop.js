// What every platform's generator draws. All money is in cents, and a multiple of five, so that a tax of 20% is exact.

const NAMES = ['Kettle', 'Mug', 'Filter', 'Lamp', 'Rug', 'Atlas', 'Scarf', 'Gift Card Holder', 'Tip Jar', 'Candle'];
const CITIES = ['Salem', 'Dover', 'Akron', 'Provo'];
const DAY = 86_400_000;

export const PRODUCTS = Array.from({ length: 200 }, (_, index) => ({
  name: NAMES[index % NAMES.length] + (index < NAMES.length ? '' : ` ${index}`),
  sku: `S-${index}`,
  price: 500 + ((index * 37) % 90) * 100 + (index % 4) * 25,
}));

export const sum = (list, of) => list.reduce((all, one) => all + of(one), 0);
export const money = (cents) => (cents / 100).toFixed(2);
export const taxOn = (cents) => cents / 5;

/** Seeded draws. */
export function randomOf(seed) {
  let state = seed;
  const next = () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
  const below = (limit) => Math.floor(next() * limit);
  return { below, chance: (share) => next() < share, pick: (list) => list[below(list.length)] };
}

/** The day and the clock, at hours when New York and UTC agree on the day. */
function momentOf(random, day) {
  const text = new Date(Date.UTC(2024, 0, 1, 12) + day * DAY + random.below(6 * 3600) * 1000).toISOString();
  return { day: text.slice(0, 10), clock: text.slice(11, 19), text: `${text.slice(0, 10)} ${text.slice(11, 19)}` };
}

/**
 * An order of one to four different products. `progress`, from 0 to 1, gives its day. `later` is when it is refunded or
 * cancelled, if it is.
 */
export function drawOrder(random, index, progress, buyers) {
  const day = Math.floor(progress * 40);
  const first = random.below(PRODUCTS.length);
  const items = Array.from({ length: 1 + random.below(4) }, (_, line) => {
    const product = PRODUCTS[(first + line * 7) % PRODUCTS.length];
    const units = 1 + random.below(3);
    return { ...product, units, gross: product.price * units };
  });
  const buyer = 1 + random.below(buyers);
  return {
    number: 1001 + index,
    at: momentOf(random, day),
    later: momentOf(random, day + 1 + random.below(20)),
    buyer: random.chance(0.1)
      ? undefined
      : { id: buyer, email: `buyer${buyer}@example.com`, name: `Buyer ${buyer}`, city: CITIES[buyer % CITIES.length] },
    items,
    shipping: random.pick([0, 500, 995]),
  };
}

/** What the sales report must say of each day. */
export class Books {
  days = new Map();

  sale({ day }, figures) {
    const totals = this.days.get(day) ?? { gross: 0, discounts: 0, returns: 0, shipping: 0, tax: 0 };
    for (const [name, cents] of Object.entries(figures)) totals[name] += cents;
    this.days.set(day, totals);
  }

  refund(moment, { goods = 0, shipping = 0, tax = 0 }) {
    this.sale(moment, { returns: goods, shipping: -shipping, tax: -tax });
  }
}

/** A line of a file, whose cells are those of `columns`. */
export const lineOf = (columns, row, delimiter = ',') =>
  `${columns.map((name) => (String(row[name] ?? '').includes(delimiter) ? `"${row[name]}"` : (row[name] ?? ''))).join(delimiter)}\n`;
