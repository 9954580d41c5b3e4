/**
 * Macros that divide a total among lines. `spread` gives each line the difference of two rounded running sums, so the
 * shares add up exactly.
 */
export const SPREAD_MACROS = {
  prorate: `(total, part, whole) AS
    (CASE WHEN part = whole THEN total ELSE round(total::DOUBLE * part / nullif(whole, 0), 2) END)::DECIMAL(38, 4)`,
  spread: `(total, line, so_far, whole) AS
    CASE WHEN whole = 0 THEN 0 * line ELSE prorate(total, so_far, whole) - prorate(total, so_far - line, whole) END`,
};
