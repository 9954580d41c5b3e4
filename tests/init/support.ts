import { readFileSync } from 'node:fs';
import path from 'node:path';
import { parse } from 'yaml';
import { projectFrom } from '../../client/init/index.ts';
import { starterSettings } from '../../client/init/writer/starter-settings.ts';
import { withLake } from '../../client/local/lake.ts';
import { TextFile } from '../../core/text-file.ts';
import { runUnitTest } from '../../project/unit-tests/run.ts';
import { readUnitTests } from '../../project/unit-tests/test-file.ts';
import { quickShop } from '../pipelines/support.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';

export const csv = (...lines) => `${lines.flat().join('\n')}\n`;

/**
 * The project that `init shop --from downloads` makes of these files, or without any of the database. `answer` gives the
 * value that a user at the terminal would choose.
 */
export async function initFrom(files, answer = (_question) => undefined) {
  const root = temporaryFolder();
  const folder = path.join(root, 'shop');
  const download = (more) =>
    Object.entries(more).map(([name, content]) => writeFile(root, `downloads/${name}`, content));
  const shop = quickShop({}, path.dirname(writeFile(folder, 'cartlake.yaml', '')));
  const [said, asked, written] = [[], [], []];
  const dialogue = {
    say: (line) => said.push(line),
    write: async (name, text) => written.push(name) && writeFile(folder, name, text),
    async ask(question) {
      asked.push(question.text);
      const wanted = answer(question);
      return question.choices.find(({ value, label }) => value === wanted || label === wanted);
    },
  };
  if (files) download(files);
  const { starter, questions, figures, leftOut } = await withLake(folder, { threads: 1 }, (context) =>
    projectFrom(context, files && path.join(root, 'downloads'), {}, dialogue),
  );
  const yaml = starterSettings({ lake: 'lake', ...starter });
  shop.write('cartlake.yaml', yaml);
  return {
    ...shop,
    download,
    yaml,
    settings: parse(yaml),
    asked,
    leftOut: Object.fromEntries(leftOut.map(({ name, why }) => [name, why])),
    questions,
    said: [...said, ...questions, ...figures].join('\n'),
    model: (name = 'sold_lines') => readFileSync(path.join(folder, `models/${name}.sql`), 'utf8'),
    /** The names of the written unit tests that fail. */
    failingUnitTests: () =>
      shop.inLake(async (context) => {
        const failing = [];
        for (const name of written.filter((one) => one.startsWith('tests/')))
          for (const test of readUnitTests(new TextFile(shop.read(name), name)))
            if ((await runUnitTest(context, test)).differences.length > 0) failing.push(name);
        return failing;
      }),
    /** Runs the project, and sums these columns of `daily_sales`. */
    async totals(columns = 'net', input = {}) {
      await shop.run('daily_sales', input);
      const sums = columns.split(' ').map((name) => `round(sum(${name}), 2)::DOUBLE AS ${name}`);
      return Object.values((await shop.query(`SELECT ${sums} FROM daily_sales`))[0]);
    },
  };
}

export const ORDERS = csv(
  'order_id,customer_id,product_name,transaction_date',
  '1,1,Kettle,2025-03-01',
  '2,1,Filter,2025-03-02',
  '3,2,Kettle,2025-03-02',
);
