import { DataError, printable, type Step } from '../../../dag/api.ts';
import { statusMeaning } from '../statuses.ts';
import type { Channels } from './channels.ts';

/** Fails for a value that would have to be guessed. Returns the statuses that mean a refund. */
export async function checkLines(step: Step, channels: Channels, priced: string): Promise<string[]> {
  const list = (values: string[]) =>
    values
      .slice(0, 10)
      .map((value) => JSON.stringify(printable(value)))
      .join(', ');
  if (!channels.has('status', 'line_type', 'discount_rate', 'discount_sign')) return [];
  const found = await step.rows<{
    source: string;
    status: string;
    meaning: string | null;
    type: string;
    rate: number;
  }>(`
    SELECT *, ${statusMeaning('status', step.settings)} AS meaning FROM (
      SELECT source, status, line_type AS type, max(abs(discount_rate)) AS rate, count(*) AS lines,
        bool_and(cancelled_at IS NOT NULL) AS is_cancelled
      FROM (${priced}) GROUP BY ALL
    ) WHERE meaning IS NOT NULL OR NOT is_cancelled ORDER BY lines DESC, status`);
  const unknown = found.filter(({ meaning }) => meaning === null);
  const statuses = list([...new Set(unknown.map(({ status }) => status))]);
  if (unknown[0])
    throw new DataError(
      `Lines of ${unknown[0].source} have the status ${statuses}, which may or may not be a sale.`,
      `Put each in shop.sold or in shop.notSold, as in shop.sold: [${statuses}].`,
    );
  const mistyped = found.find(({ type }) => !['product', 'shipping', 'gift_card', 'tip'].includes(type));
  if (mistyped)
    throw new DataError(
      `Lines of ${mistyped.source} have the line_type ${list([mistyped.type])}, which is not product, shipping, gift_card or tip.`,
      `Correct it, or if that column means something else, rename it in sources.${mistyped.source}.columns.`,
    );
  const percent = found.find(({ rate }) => rate > 1);
  if (percent)
    throw new DataError(
      `Lines of ${percent.source} have a discount_rate of up to ${percent.rate}, but a rate is at most 1.`,
      `If these are percentages, divide them by 100 in sources.${percent.source}.query or in a model.`,
    );
  return found.flatMap(({ status, meaning }) => (meaning === 'refunded' ? status : []));
}
