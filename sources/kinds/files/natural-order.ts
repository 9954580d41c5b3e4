const withoutExtension = (name: string) => name.replace(/(\.[A-Za-z]\w*)+$/, '');

/** Sorts `list_10.csv` after `list_9.csv`, and a browser's `list (1).csv` after `list.csv`. */
export const inNaturalOrder = <File extends { location: string }>(files: File[]): File[] =>
  files.toSorted((a, b) =>
    withoutExtension(a.location).localeCompare(withoutExtension(b.location), 'en', { numeric: true }),
  );
