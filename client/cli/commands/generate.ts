import { type Command, InvalidArgumentError } from 'commander';
import { plural, printable } from '../../../core/text.ts';
import { SAMPLE_DEFAULTS, type SampleOptions } from '../../../sample/options.ts';
import type { SampleFile } from '../../../sample/series.ts';
import { nearby } from '../terminal/format.ts';
import { print } from '../terminal/output.ts';
import { defineCommand, inLake } from './shared.ts';

const OPTIONS: Record<keyof SampleOptions, string> = {
  seed: 'the same seed gives the same data',
  customers: 'customers in all',
  products: 'products in all',
  transactions: 'order lines to add',
  events: 'events to add',
  days: 'days to spread them over',
  skew: 'share of traffic on five hot products',
  repeats: 'share of events that duplicate another',
  late: 'share of events that come late',
  unknown: 'share of events with an unknown user, and with an unknown product',
};

function number(text: string): number {
  if (text.trim() === '' || Number.isNaN(Number(text))) throw new InvalidArgumentError('Give a number.');
  return Number(text);
}

export function printFiles(files: SampleFile[]): void {
  for (const { location, rows } of files) print(`Wrote ${printable(nearby(location))} (${plural(rows, 'row')})`);
}

export function generateCommand(program: Command): void {
  const command = defineCommand(program, 'generate', 'add newer sample data', [
    'generate',
    'generate --events 1000000 --skew 0.8 --late 0',
  ]);
  for (const [name, meaning] of Object.entries(OPTIONS)) {
    command.option(
      `--${name} <number>`,
      `${meaning} (default: ${SAMPLE_DEFAULTS[name as keyof SampleOptions]})`,
      number,
    );
  }
  command.action(({ set, ...options }: Partial<SampleOptions> & { set?: string[] }) =>
    inLake({ set }, async (context) => {
      const { addSample, assertOnlySample, makeCatalog } = await import('../../../sample/project.ts');
      await assertOnlySample(context);
      printFiles(await addSample(context, options));
      await makeCatalog(context);
    }),
  );
}
