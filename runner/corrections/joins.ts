import { changesRows, commitsAfter } from '../../lake/delta/index.ts';
import type { ChangeContext } from '../changes/change-set.ts';
import type { OpenedInput } from '../changes/pin-inputs.ts';

/**
 * An incremental table keeps in its rows what it has joined from its other inputs, such as a price. If a file of such an
 * input is retracted, the table is rebuilt twice: without that file, and again when the input next changes, as it does when
 * the right file comes. `cause` is set if a rebuild is due now, and `retractedInputs` have that next change yet to come.
 */
export async function retractedJoins({ work, table: { write }, state }: ChangeContext, opened: OpenedInput[]) {
  if (write.rebuildsOn('other')) return {};
  const pending = new Set(state.checkpoint?.retractedInputs);
  let cause: string | undefined;
  for (const { input, snapshot } of opened) {
    const { id, version = 0 } = state.checkpoint?.positions[input.view] ?? {};
    if (input.view === write.input || id !== snapshot.id) continue;
    for (const { info } of (await commitsAfter(work, snapshot, version)).filter(changesRows)) {
      const isRetraction = info.operation === 'RETRACT';
      if (isRetraction || pending.has(input.view)) cause = `A file of ${input.view} was retracted`;
      if (isRetraction) pending.add(input.view);
      else pending.delete(input.view);
    }
  }
  return { cause, retractedInputs: pending.size > 0 ? [...pending] : undefined };
}
