// One shop's true sales, in cents, and the many ways in which a database could hold them.

const GOODS = ['Kettle', 'Filter', 'Crème brûlée torch', 'Mug', 'Grinder', 'Beans', 'Scales', 'Spoon', 'Tin', 'Press'];
const DAYS = 90;

const sum = (items, valueIn) => items.reduce((total, item) => total + valueIn(item), 0);

/** What the shop does, and how its tables say so. */
export function traitsOf({ oneOf }) {
  const shape = oneOf('header', 'header', 'header', 'star', 'flat');
  const price = oneOf('line', 'line', 'catalogue', 'amount', 'revenue', 'net');
  return {
    shape,
    price,
    spelling: oneOf('snake', 'pascal', 'camel', 'title', 'lower', 'upper'),
    keys: oneOf('bare', 'id', 'number', 'key'),
    words: oneOf(
      ['order', 'order items', 'product', 'customer'],
      ['order', 'order details', 'item', 'user'],
      ['invoice', 'invoice lines', 'article', 'client'],
      ['sale', 'sale lines', 'product', 'customer'],
    ),
    lineId: oneOf('id', 'number', 'none'),
    textIds: oneOf(false, false, true),
    unit: oneOf('plain', 'plain', 'plain', 'cents', 'unnamed cents', 'usd'),
    discount: oneOf('none', 'rate', 'percent', 'amount', 'bare rate', 'bare percent', 'order'),
    tax: oneOf('none', 'order', 'line'),
    freight: oneOf(false, true),
    total: oneOf(false, true),
    cost: oneOf('none', 'catalogue', 'unit', 'line'),
    status: oneOf('none', 'words', 'numbers', 'lookup', 'flag'),
    refunds: oneOf('none', 'order', 'line', 'units'),
    customers: oneOf('none', 'name', 'two names'),
    namesTwoAway: oneOf(false, false, true),
    dialect: oneOf('plain', 'plain', 'european', 'american'),
    laterDump: oneOf('none', 'whole', 'overlapping'),
  };
}

export function shopOf({ below, shuffled, oneOf }, traits) {
  const products = GOODS.map((name, at) => {
    const price = 395 + 100 * below(60) + 700 * at;
    return { id: at + 1, name, category: at % 2 ? 'Tools' : 'Food', price, cost: Math.floor(price * 0.4) };
  });
  const orders = Array.from({ length: 2 * DAYS }, (_, at) => {
    const lines = shuffled(products)
      .slice(0, 1 + below(3))
      .map((product, place) => {
        const [quantity, percent] = [1 + below(4), /rate|percent/.test(traits.discount) ? oneOf(0, 0, 5, 10, 20) : 0];
        const gross = quantity * product.price;
        const off = traits.discount === 'amount' ? oneOf(0, 0, 75 + below(200)) : (gross * percent) / 100;
        return { id: 4 * at + place + 1, place: place + 1, product, quantity, percent, gross, off, net: gross - off };
      });
    for (const line of lines) line.tax = traits.tax === 'line' ? Math.round(line.net * 0.08) : 0;
    const off = traits.discount === 'order' ? oneOf(0, 0, 150 + below(200)) : 0;
    const goods = sum(lines, ({ net }) => net) - off;
    const tax = traits.tax === 'order' ? Math.round(goods * 0.08) : sum(lines, (line) => line.tax);
    const freight = traits.freight ? oneOf(0, 495, 795) : 0;
    const isCancelled = traits.status !== 'none' && below(10) === 0;
    return { id: 1001 + at, day: at >> 1, customer: 1 + below(40), lines, off, goods, tax, freight, isCancelled };
  });
  const refunds = orders
    .filter((order) => traits.refunds !== 'none' && !order.isCancelled && !order.off && below(8) === 0)
    .map((order, at) => {
      const [line] = order.lines;
      const units = traits.refunds === 'units' ? 1 : 0;
      // An order's refund includes the tax. A line's is the price of a unit.
      const net = traits.refunds === 'order' ? order.goods : line.net / line.quantity;
      const paid = traits.refunds === 'order' ? order.goods + order.tax : net;
      return { id: at + 1, order, line, units, day: order.day + 3 + below(10), net, paid };
    });
  return { products, orders, refunds };
}

/** The sales report's figures, in whole units. */
export function reportOf({ orders, refunds }, traits) {
  const sold = orders.filter(({ isCancelled }) => !isCancelled);
  const lines = sold.flatMap((order) => order.lines);
  const returns = sum(refunds, ({ net }) => net);
  const cost =
    sum(lines, ({ product, quantity }) => product.cost * quantity) -
    sum(refunds, ({ line, units }) => line.product.cost * units);
  return {
    orders: sold.length,
    gross: sum(lines, ({ gross }) => gross) / 100,
    returns: returns / 100,
    net: (sum(sold, ({ goods }) => goods) - returns) / 100,
    shipping: traits.freight ? sum(sold, ({ freight }) => freight) / 100 : null,
    cost: traits.cost === 'none' ? null : cost / 100,
  };
}

/** The shop's tables, by name, as rows whose keys are words. A value is text, `{ cents }`, `{ number }` or `{ day }`. */
export function tablesOf({ products, orders, refunds }, traits) {
  const { shape, price, discount, tax, cost, status, keys, unit } = traits;
  const [order, lines, product, customer] = traits.words;
  const foreign = (word) => `${word} ${keys === 'bare' ? 'id' : keys}`;
  const own = (word) => (keys === 'bare' ? 'id' : foreign(word));
  const idOf = (letter) => (id) => (traits.textIds ? `${letter}-${id}` : id);
  const [orderId, productId, customerId] = ['O', 'P', 'C'].map(idOf);
  const suffix = { cents: ' cents', usd: ' usd' }[unit] ?? '';
  const money = (name, cents) => ({ [name + suffix]: { cents } });
  const hasHeader = shape === 'header';
  const whose = hasHeader ? '' : 'order ';
  const header = (one) => ({
    ...(traits.customers !== 'none' && { [foreign(customer)]: customerId(one.customer) }),
    ...(shape === 'star'
      ? { 'date key': one.day + 1 }
      : { [keys === 'bare' ? 'created at' : `${order} date`]: { day: one.day } }),
    ...(status === 'words' && { status: one.isCancelled ? 'Cancelled' : 'Shipped' }),
    ...(status === 'numbers' && { status: one.isCancelled ? 3 : 4 }),
    ...(status === 'lookup' && { 'status id': one.isCancelled ? 3 : 4 }),
    ...(status === 'flag' && { 'is cancelled': Number(one.isCancelled) }),
    ...(discount === 'order' && money(`${whose}discount amount`, one.off)),
    ...(tax === 'order' && money(`${whose}tax`, one.tax)),
    ...(traits.freight && money('freight', one.freight)),
    ...(traits.total && money(`${whose}total`, one.goods + one.tax + one.freight)),
  });
  const line = (one, item) => ({
    ...(traits.lineId === 'id' && { [own(lines.replace(/s$/, ''))]: item.id }),
    [foreign(order)]: orderId(one.id),
    ...(traits.lineId === 'number' && { 'line number': item.place }),
    ...(!hasHeader && header(one)),
    ...(shape === 'flat'
      ? { [`${product} name`]: item.product.name }
      : { [foreign(product)]: productId(item.product.id) }),
    [keys === 'bare' ? 'qty' : 'quantity']: item.quantity,
    ...(['line', 'revenue', 'net'].includes(price) &&
      money(keys === 'bare' ? 'price' : 'unit price', item.product.price)),
    ...(price === 'revenue' && money('revenue', item.gross)),
    ...((price === 'amount' || price === 'net') && money('line total', item.net)),
    ...(/rate$/.test(discount) && {
      [discount === 'rate' ? 'discount rate' : 'discount']: { number: item.percent / 100 },
    }),
    ...(/percent$/.test(discount) && { [discount === 'percent' ? 'discount pct' : 'discount']: item.percent }),
    ...(discount === 'amount' && money('discount', item.off)),
    ...(tax === 'line' && money('tax amount', item.tax)),
    ...(cost === 'unit' && money('cost', item.product.cost)),
    ...(cost === 'line' && money('cogs', item.product.cost * item.quantity)),
  });
  const listed = (one) => ({ name: one.name, category: one.category });
  const isTwoAway = traits.namesTwoAway && shape !== 'flat';
  const refund = (one) => ({
    [own('refund')]: one.id,
    ...(traits.refunds !== 'order' && traits.lineId === 'id'
      ? { [foreign(lines.replace(/s$/, ''))]: one.line.id }
      : {
          [foreign(order)]: orderId(one.order.id),
          ...(traits.refunds !== 'order' &&
            (shape === 'flat'
              ? { [`${product} name`]: one.line.product.name }
              : { [foreign(product)]: productId(one.line.product.id) })),
        }),
    ...(one.units ? { quantity: one.units } : money('amount', one.paid)),
    [keys === 'bare' ? 'created at' : 'refund date']: { day: one.day },
  });
  const people = Array.from({ length: 40 }, (_, at) => ({
    [own(customer)]: customerId(at + 1),
    ...(traits.customers === 'name'
      ? { name: `Buyer ${at + 1}` }
      : { 'first name': 'Buyer', 'last name': `No${at + 1}` }),
    city: at % 2 ? 'Salem' : 'Dover',
  }));
  return {
    ...(hasHeader && { [`${order}s`]: orders.map((one) => ({ [own(order)]: orderId(one.id), ...header(one) })) }),
    [{ header: lines, star: 'fact sales', flat: 'sales' }[shape]]: orders.flatMap((one) =>
      one.lines.map((item) => line(one, item)),
    ),
    [`${product}s`]: products.map((one) => ({
      [own(product)]: productId(one.id),
      ...(isTwoAway ? { [foreign('model')]: one.id + 50 } : listed(one)),
      ...money('price', one.price),
      ...(cost === 'catalogue' && money('cost', one.cost)),
    })),
    ...(isTwoAway && { models: products.map((one) => ({ [own('model')]: one.id + 50, ...listed(one) })) }),
    ...(traits.customers !== 'none' && { [`${customer}s`]: people }),
    ...(shape === 'star' && {
      'dim date': Array.from({ length: DAYS }, (_, day) => ({ 'date key': day + 1, 'full date': { day } })),
    }),
    ...(status === 'lookup' && {
      statuses: [
        { id: 3, name: 'cancelled' },
        { id: 4, name: 'delivered' },
      ],
    }),
    ...(refunds.length > 0 && { refunds: refunds.map(refund) }),
    'stock movements': products.map((one) => ({
      [foreign(product)]: productId(one.id),
      quantity: 50,
      date: { day: 20 + one.id },
    })),
    favourites: products.map((one) => ({
      [foreign(customer)]: customerId(one.id),
      [foreign(product)]: productId(one.id),
      'created at': { day: 15 },
    })),
    'purchase orders': [
      { [own('purchase order')]: 1, 'supplier id': 1, ...money('total', 90_000), 'order date': { day: 14 } },
    ],
  };
}

const capital = (word) => word[0].toUpperCase() + word.slice(1);

export function spelled(name, { spelling }) {
  const words = name.split(' ');
  return {
    snake: words.join('_'),
    pascal: words.map(capital).join(''),
    camel: words[0] + words.slice(1).map(capital).join(''),
    title: words.map(capital).join(' '),
    lower: words.join(''),
    upper: words.join('_').toUpperCase(),
  }[spelling];
}

/** Each table as a CSV file, whose name ends in `ending`. */
export function filesOf(tables, traits, ending = '') {
  const { dialect, unit } = traits;
  const cell = (value) => {
    if (typeof value !== 'object') return value;
    if ('day' in value) {
      const [year, month, day] = new Date(Date.UTC(2025, 0, 1 + value.day)).toISOString().slice(0, 10).split('-');
      return {
        plain: `${year}-${month}-${day}`,
        european: `${day}.${month}.${year}`,
        american: `${+month}/${+day}/${year}`,
      }[dialect];
    }
    const number = value.number ?? (unit.endsWith('cents') ? Math.round(value.cents) : (value.cents / 100).toFixed(2));
    return dialect === 'european' ? String(number).replace('.', ',') : number;
  };
  return Object.fromEntries(
    Object.entries(tables).map(([name, rows]) => {
      const table = [
        Object.keys(rows[0]).map((column) => spelled(column, traits)),
        ...rows.map((row) => Object.values(row).map(cell)),
      ];
      const text = table.map((row) => `${row.join(dialect === 'european' ? ';' : ',')}\n`).join('');
      return [`${spelled(name, traits)}${ending}.csv`, Buffer.from(text, dialect === 'european' ? 'latin1' : 'utf8')];
    }),
  );
}

/** What the shop's owner would answer. */
export const answersOf =
  (traits) =>
  ({ text, choices }) => {
    const [section, name] = choices[0].setting;
    if (section === 'shop') return text.includes('"3"') ? 'no sale' : 'a sale';
    if (section === 'sources')
      return choices[0].setting[2] === 'decimal' ? ',' : `the ${traits.dialect === 'american' ? 'month' : 'day'} first`;
    return {
      price_factor: traits.unit.endsWith('cents') ? 0.01 : 1,
      discount_is: /percent/.test(traits.discount) ? 'percentage' : 'amount',
    }[name];
  };
