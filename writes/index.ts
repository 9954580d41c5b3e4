import type { Target } from '../lake/targets.ts';
import { append } from './append.ts';
import { cumulative } from './cumulative.ts';
import { history } from './history.ts';
import { merge } from './merge.ts';
import type { WriteMode } from './mode.ts';
import { overwrite } from './overwrite.ts';
import { partitions } from './partitions.ts';
import { recompute } from './recompute.ts';
import type { Write } from './write.ts';

/** A table is written by the first of these that its options ask for. */
const MODES = [recompute, cumulative, history, merge, partitions, append, overwrite] as const;

type OptionsOfAll<Modes> = Modes extends readonly [WriteMode<infer Options>, ...infer Others]
  ? Options & OptionsOfAll<Others>
  : unknown;

export type WriteOptions = OptionsOfAll<typeof MODES>;

export const WRITE_MODES = MODES as readonly unknown[] as WriteMode<WriteOptions>[];

export const modeOf = (options: WriteOptions): WriteMode<WriteOptions> =>
  WRITE_MODES.find((mode) => mode.isAskedFor(options)) as WriteMode<WriteOptions>;

/** A table that appends would be rebuilt in every run if its input's rows were replaced and not only added to. */
export const canFollow = (reader: Write, writer: Write, target: Target): boolean =>
  !reader.isAppendOnly() || writer.isAppendOnly(target);
