/** The aggregate for a column's latest value that is not null. Of values with the same time, the greatest counts. */
export const latest = (column: string): string =>
  `arg_max(${column}, (event_dt, ${column})) FILTER (${column} IS NOT NULL)`;
