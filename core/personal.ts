// Which columns say who a customer is, going by their names. Letter case and separators do not count.

const folded = (name: string) => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

const IDS = /^(customer|user)id$/;
const WHOSE = '(customer|user|client|buyer|contact|billing|shipping|bill|ship|home)?(to)?';
const DETAILS = new RegExp(
  `^${WHOSE}((first|last|full|given|family|sur|middle|nick|display)?name|location|region|city|street|zip(code)?|post(al)?code|` +
    'ip(address)?|latitude|longitude|dob|birth(day|date)|dateofbirth|rescued)$|email|phone(number)?$|mobile$|address',
);

const isAmong = (name: string, others: readonly string[]) => others.some((other) => folded(other) === folded(name));

export const isIdColumn = (name: string, others: readonly string[] = []): boolean =>
  IDS.test(folded(name)) || isAmong(name, others);

/** A customer's id, or a detail such as their name or location. */
export const isPersonalColumn = (name: string, others: readonly string[] = []): boolean =>
  isIdColumn(name) || DETAILS.test(folded(name)) || isAmong(name, others);
