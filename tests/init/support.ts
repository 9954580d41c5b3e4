import path from 'node:path';
import { parse } from 'yaml';
import { explainPlan, openQuestions } from '../../client/init/explain.ts';
import { planProject } from '../../client/init/index.ts';
import { starterOf } from '../../client/init/plan-settings.ts';
import { starterSettings } from '../../client/init/starter-settings.ts';
import { withLake } from '../../client/local/lake.ts';
import { checkedSettings } from '../../core/settings/load.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';

export const csv = (...lines) => `${lines.join('\n')}\n`;

/** What `init shop --from downloads` would write and say about these files. */
export async function propose(files) {
  const root = temporaryFolder();
  for (const [name, content] of Object.entries(files)) writeFile(root, `downloads/${name}`, content);
  const plan = await withLake(path.join(root, 'shop'), {}, (context) =>
    planProject(context, path.join(root, 'downloads')),
  );
  const yaml = starterSettings({ lake: 'lake', ...starterOf(plan) });
  return {
    ...checkedSettings(parse(yaml)),
    plan,
    yaml,
    said: [...explainPlan(plan), ...openQuestions(plan)].join('\n'),
    leftOut: Object.fromEntries(plan.leftOut.map(({ name, why }) => [name, why])),
  };
}

export const ORDERS = csv(
  'order_id,customer_id,product_name,transaction_date',
  '1,1,Kettle,2025-03-01',
  '2,1,Filter,2025-03-02',
  '3,2,Kettle,2025-03-02',
);
