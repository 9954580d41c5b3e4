import type { Evidence } from './index.ts';
import { allNamed, isNamed, NAMES, stemOf, subjectOf, wordsOf } from './names.ts';
import type { Column, Contents, Heading, Table } from './table.ts';

/** A foreign key. The parent's `keys` are unique, so a left join by them neither loses nor multiplies a row. */
export interface Link {
  columns: Column[];
  parent: Contents;
  keys: Column[];
  /** The share of the rows that have a parent. */
  found: number;
}

/** How sure the names make a link. Without any, only codes and addresses match by chance too seldom to matter. */
const [BY_VALUE, BY_SUBJECT, BY_NAME, BY_BOTH, DECLARED] = [0, 1, 2, 3, 4];
const LEAST_FOUND = [0.5, 0.5, 0, 0, -1];

/** Whether a key's name is that of a table, as `item_id` is of `menu_items`. */
function namesTable({ key }: Heading, { name }: Table): boolean {
  const [stem, words] = [stemOf(key).replace(/s$/, ''), wordsOf(name)];
  const endings = words.map((_, index) => words.slice(index).join(''));
  return (
    stem !== '' &&
    (endings.includes(stem) || stem.endsWith(endings[0] ?? '\0') || words.join('').replace(/header$/, '') === stem)
  );
}

const isOwnKey = (heading: Heading, table: Table) =>
  isNamed(heading, '#, sku') ||
  (stemOf(heading.key) !== heading.key && (namesTable(heading, table) || heading === table.headings[0]));

/** A table called `sales` or `orders` has lines if it has products. */
export const hasLines = ({ subject, headings }: Table): boolean =>
  subject === 'order' && allNamed(headings, `${NAMES.productName}, ${NAMES.productId}`).length > 0;

function sureness(column: Heading, child: Table, key: Heading, parent: Table): number | undefined {
  if (
    isNamed(column, 'id') ||
    (namesTable(column, child) &&
      !namesTable(column, parent) &&
      stemOf(column.key) !== column.key &&
      child.subject !== 'order')
  )
    return undefined;
  const isKey = isOwnKey(key, parent);
  const isSame =
    column.key === key.key &&
    (isKey || /(#|sku|e ?mail)$/.test(key.key) || stemOf(key.key) !== key.key || key === parent.headings[0]);
  if (namesTable(column, parent) && (isKey || isSame))
    return isSame ? BY_BOTH : isNamed(key, 'id') || namesTable(key, parent) ? BY_NAME : BY_SUBJECT;
  if (isSame) return BY_NAME;
  const subject = isNamed(column, NAMES.customerId)
    ? 'customer'
    : isNamed(column, `${NAMES.productId}, ${NAMES.productName}`)
      ? 'product'
      : subjectOf(stemOf(column.key));
  if (isKey && subject && subject === (hasLines(parent) ? 'line' : parent.subject)) return BY_SUBJECT;
  const mayBeKey =
    isKey || key === parent.headings[0] || isNamed(key, `.*e ?mail( address)?, name, title, ${NAMES.productName}`);
  return mayBeKey && (subject || stemOf(column.key) !== column.key) ? BY_VALUE : undefined;
}

/** The links from a table to those that `isWanted`. A column has at most one, and so has a parent. */
export async function linksFrom(
  evidence: Evidence,
  child: Contents,
  isWanted: (parent: Table) => boolean,
): Promise<Link[]> {
  const { table } = child;
  const candidates = evidence.tables
    .filter((parent) => parent !== table && isWanted(parent))
    .flatMap((parent) => {
      const declared = table.foreignKeys?.filter((key) => key.table === parent.label) ?? [];
      if (declared.length > 0) return declared.map(({ columns, keys }) => ({ parent, columns, keys, sure: DECLARED }));
      return child.columns.flatMap((column) =>
        parent.headings.flatMap((key) => {
          const sure = sureness(column, table, key, parent);
          const isFit =
            sure !== undefined &&
            (sure > BY_VALUE || (column.kind === 'text' && parent.files.length + Number(Boolean(parent.subject)) > 0));
          return isFit ? { parent, columns: [column.name], keys: [key.name], sure } : [];
        }),
      );
    });
  const isNear = (parent: Table) =>
    Number(parent.place === table.place) +
    wordsOf(parent.name).filter((word) => wordsOf(table.name).includes(word)).length;
  const links: (Link & { sure: number; near: number })[] = [];
  for (const { parent, columns: from, keys: to, sure } of candidates.sort((a, b) => b.sure - a.sure)) {
    const isTaken = (link: (typeof links)[number]) => link.parent.table === parent || link.columns[0]?.name === from[0];
    const contents = links.some((link) => link.sure > sure && isTaken(link)) ? undefined : await evidence.read(parent);
    const [columns, keys] = [columnsOf(child, from), contents ? columnsOf(contents, to) : []];
    if (!contents || keys.length < to.length || columns.length < from.length) continue;
    if (
      !(await evidence.isUnique(contents, keys)) &&
      !(await addSharedColumn(evidence, child, contents, columns, keys))
    )
      continue;
    const found = await evidence.shareFound(child, columns, contents, keys);
    if (found > (LEAST_FOUND[sure] as number))
      links.push({ columns, parent: contents, keys, found, sure, near: isNear(parent) });
  }
  const isPrimary = ({ columns }: Link) => Number(isNamed(columns[0], `${NAMES.date}, ${NAMES.customerId}`));
  links.sort(
    (a, b) => b.sure - a.sure || Math.round(10 * (b.found - a.found)) || b.near - a.near || isPrimary(b) - isPrimary(a),
  );
  const kept: Link[] = [];
  for (const link of links)
    if (!kept.some((other) => other.parent === link.parent || other.columns[0] === link.columns[0])) kept.push(link);
  return kept;
}

const columnsOf = ({ columns }: Contents, names: string[]) =>
  names.flatMap((name) => columns.filter((column) => column.name === name));

/** Each store may number its orders from 1. The key then takes a second column, which both tables have. */
async function addSharedColumn(
  evidence: Evidence,
  child: Contents,
  parent: Contents,
  columns: Column[],
  keys: Column[],
) {
  if (!isNamed(keys[0], NAMES.orderId)) return false;
  for (const key of parent.columns.filter(
    (column) => !keys.includes(column) && !isNamed(column, `id, ${NAMES.productId}, ${NAMES.lineNumber}`),
  )) {
    const column = child.columns.find((other) => other.key === key.key);
    if (
      !column ||
      !isNamed(key, '.*(#|store|shop|branch|till|channel|year|date)') ||
      !(await evidence.isUnique(parent, [...keys, key]))
    )
      continue;
    columns.push(column);
    keys.push(key);
    return true;
  }
  return false;
}
