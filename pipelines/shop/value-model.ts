import { defineTable, plural, type Step, sql } from '../../dag/api.ts';
import { type Buyer, buyerHistories, mapBuyers } from './buyer-histories.ts';
import { orderLines } from './order-lines/index.ts';
import { isFuture } from './views.ts';

/** With fewer repeat buyers than this, the fitted parameters would be mostly noise. */
const FEWEST_REPEAT_BUYERS = 10;
/** Below these odds of leaving after a purchase, the model has in effect found that nobody leaves. */
const HARDLY_EVER = 1e-4;
/** So many buyers are ample for seven parameters, so a larger shop's fit takes a sample of at least about this size. */
const ENOUGH_BUYERS = 50_000;
const PARAMETERS = ['r', 'alpha', 'a', 'b', 'p', 'q', 'v'] as const;

export type ValueModel = Record<(typeof PARAMETERS)[number], number | null>;

/** One row: BG/NBD for how often customers buy and when they leave, and Gamma-Gamma for what they spend. */
export const valueModel = defineTable({
  name: 'shop.gold.value_model',
  inputs: [orderLines],
  views: buyerHistories,
  skipUnchanged: true,
  uses: () => [],
  async transform(step) {
    const [{ fitBgNbd }, { fitGammaGamma }] = await Promise.all([
      import('./models/bg-nbd.ts'),
      import('./models/gamma-gamma.ts'),
    ]);
    const [{ stride = 1 } = {}] = await step.rows<{ stride: number }>(
      `SELECT greatest(approx_count_distinct(customer_id) // ${ENOUGH_BUYERS}, 1)::INTEGER AS stride FROM order_lines`,
    );
    // A hash keeps the same customers from one run to the next.
    if (stride > 1) await step.view('buyers_purchases', `FROM purchases_as_of WHERE hash(customer_id) % ${stride} = 0`);
    const buyers: Buyer[] = [];
    await mapBuyers(step, 'read_histories', {}, (history) => {
      buyers.push(history);
      return [];
    });
    const repeating = buyers.filter(({ repeats }) => repeats > 0).length;
    const spending = buyers.filter(({ spend }) => spend > 0);
    const model: Partial<ValueModel> = {
      ...(repeating >= FEWEST_REPEAT_BUYERS && (await fitBgNbd(buyers))),
      ...(spending.length >= FEWEST_REPEAT_BUYERS && (await fitGammaGamma(spending))),
    };
    const needs = `needs ${FEWEST_REPEAT_BUYERS} customers who bought on a second day`;
    if (model.r === undefined)
      step.warn(`customer_value has no forecasts: that ${needs}, and there are ${repeating}.`, {
        onRequest: !(await step.exists('FROM order_lines WHERE customer_id IS NOT NULL')),
      });
    else if (model.p === undefined)
      step.warn(
        `customer_value has no expected_value: that ${needs} at a known price, and there are ${spending.length}.`,
      );
    if (model.a && model.b && model.a / model.b < HARDLY_EVER)
      step.warn(
        'value_model finds no sign that customers leave, so p_alive is near 1 for all. Go by p_order or by segment to see who has lapsed.',
      );
    await warnOfFuture(step);
    return `SELECT ${PARAMETERS.map((name) => `${sql`${model[name]?.toString()}`}::DOUBLE AS ${name}`)}`;
  },
  answers: [],
});

async function warnOfFuture(step: Step): Promise<void> {
  const [future] = await step.rows<{ day: string; lines: bigint }>(`
    SELECT day_of(max(ordered_at))::VARCHAR AS day, count(*) AS lines FROM order_lines
    WHERE setting('insights.asOf') IS NULL AND ${isFuture()} HAVING lines > 0`);
  if (!future) return;
  step.warn(
    `Segments, forecasts and recommendations leave out ${plural(Number(future.lines), 'line')} dated in the future, up to ${future.day}. Correct those dates, or set insights.asOf.`,
  );
}
