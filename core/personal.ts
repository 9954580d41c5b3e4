// Which columns say who a customer is, going by their names. Letter case and separators do not count.

export const folded = (name: string) => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

const IDS = /^(customer|user)id$/;
const WHOSE = '(customer|user|client|buyer|contact|billing|shipping|bill|ship|home)?(to)?';
const DETAILS = new RegExp(
  `^${WHOSE}((first|last|full|given|family|sur|middle|nick|display)?name|location|region|city|street|zip(code)?|post(al)?code|` +
    'ip(address)?|latitude|longitude|dob|birth(day|date)|dateofbirth|rescued|cartlakesharedkey)$|email|phone(number)?$|mobile$|address',
);

const isAmong = (name: string, others: readonly string[]) => others.some((other) => folded(other) === folded(name));

export const isIdColumn = (name: string, others: readonly string[] = []): boolean =>
  IDS.test(folded(name)) || isAmong(name, others);

/** A customer's id, or a detail such as their name or location. */
export const isPersonalColumn = (name: string, others: readonly string[] = []): boolean =>
  isIdColumn(name) || DETAILS.test(folded(name)) || isAmong(name, others);

const OWN =
  '(customer|user|client|buyer|member|contact|billing|billto|bill|context|traits|home|work|primary|secondary)';

/**
 * Patterns for the folded names of the fields that describe a row's own customer. They are narrower than what is nulled
 * in that customer's rows: a `shipping_name` or a `recipient_email` may be someone else's.
 */
export const OWN_FIELDS = {
  id: IDS.source,
  email: `^${OWN}*e?mail(address)?${OWN}?\\d?$`,
  name: `^(${OWN}+name|${OWN}*fullname)$`,
  firstName: `^${OWN}*(first|given)name${OWN}?$`,
  lastName: `^${OWN}*(last|family|sur)name${OWN}?$`,
  phone: `^${OWN}*(mobile|cell|(mobile|cell|tele)?phone)(number)?${OWN}?\\d?$`,
  street: `^${OWN}*(street(address)?|address(line)?)1?${OWN}?$`,
};

export type OwnField = keyof typeof OWN_FIELDS;

export const ownFieldOf = (name: string): OwnField | undefined =>
  (Object.keys(OWN_FIELDS) as OwnField[]).find((field) => new RegExp(OWN_FIELDS[field]).test(folded(name)));

/** Whether a column may hold an object of such fields, as `customer` holds `customer.email`. */
export const isOwnObject = (name: string): boolean => new RegExp(`^${OWN}$`).test(folded(name));
