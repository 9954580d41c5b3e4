import { withLake } from '../../client/local/lake.ts';
import { TextFile } from '../../core/text-file.ts';
import { diffTable } from '../../project/diff/index.ts';
import { runUnitTest } from '../../project/unit-tests/run.ts';
import { readUnitTests } from '../../project/unit-tests/test-file.ts';
import { lines, quickShop } from '../pipelines/support.ts';

export const BY_SHOP = 'SELECT shop, sum(amount)::BIGINT AS total FROM payments WHERE amount >= $least GROUP BY shop';

/** What an analyst does with a shop: `model` writes one, `diff` and `test` are the commands, and `refusal` a failed plan. */
export function analyst(shop) {
  const visit = (action) => withLake(shop.folder, { threads: 1 }, action);
  return {
    ...shop,
    model: (name, text) => shop.write(`models/${name}.sql`, text),
    diff: (name) =>
      visit(async (context) => {
        const { comparison, keys } = await diffTable(context, name);
        const { added, removed, columns } = comparison;
        return { counts: [added, removed], columns, ...(await comparison.examples(keys)) };
      }),
    test: (yaml) => visit((context) => runUnitTest(context, readUnitTests(new TextFile(yaml, 'tests/t.yaml'))[0])),
    refusal: (name) =>
      shop.run(name, { dryRun: true }).then(
        () => 'none',
        (error) => `${error.kind}: ${error.message}`,
      ),
  };
}

/** Four payments in two shops, and these models. */
export function paymentsShop(models = {}, settings = {}) {
  const shop = analyst(quickShop({ sources: { payments: { path: 'payments' } }, params: { least: 2 }, ...settings }));
  let files = 0;
  const pay = (...rows) => shop.write(`payments/${++files}.csv`, lines('id,shop,amount', rows));
  pay('1,north,10', '2,north,20', '3,south,5', '4,south,1');
  for (const [name, text] of Object.entries(models)) shop.model(name, text);
  return { ...shop, pay };
}
