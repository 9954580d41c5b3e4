/** What is left of a name without its case, spacing and punctuation: `Customer ID` and `customer_id` share it. */
export function nameKey(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '') || name;
}

/** `nameKey` in SQL, for names that have a letter or digit. */
export function nameKeySql(name: string): string {
  return `regexp_replace(lower(${name}), '[^\\pL\\pN]', '', 'g')`;
}

/** `Signup Date` and `signupDate` become `signup_date`. */
export function snakeCase(name: string): string {
  const words = name.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').match(/[\p{L}\p{N}\p{M}]+/gu);
  return words ? words.join('_').toLowerCase() : name;
}

/** Names that a table can have: blanks are named by position, duplicates are numbered, and NUL becomes U+FFFD. */
export function distinctNames(given: readonly string[]): string[] {
  const names = given.map((name) => name.replaceAll('\0', '\ufffd'));
  const written = new Set(names.map((name) => name.toLowerCase()));
  const used = new Set<string>();
  return names.map((name, index) => {
    const base = name || `column_${index + 1}`;
    const taken = (candidate: string) =>
      used.has(candidate.toLowerCase()) || (candidate !== name && written.has(candidate.toLowerCase()));
    let unique = base;
    for (let number = 2; taken(unique); number++) unique = `${base}_${number}`;
    used.add(unique.toLowerCase());
    return unique;
  });
}
