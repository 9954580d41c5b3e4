import { fullName, tableLocation } from '../lake/catalog.ts';
import { commitWrite, prepareWrite } from '../lake/delta/index.ts';
import { choiceOption, partitionOption, refuseOtherOptions, type SinkKind, textOption } from './sink.ts';

export const deltaSink: SinkKind = (spec) => {
  refuseOtherOptions(spec, ['table', 'mode', 'partitionBy']);
  const table = textOption(spec, 'table', 'default.buyers');
  fullName(table);
  const mode = choiceOption(spec, 'mode', ['overwrite', 'append']);
  // Left out, it means the partitioning that the table already has.
  const partitionBy = spec.partitionBy === undefined ? undefined : partitionOption(spec, { required: false });

  return async (work, staged, { txn }) => {
    const location = tableLocation(work.lake, await work.catalog.findOrNew(table));
    await commitWrite(work, await prepareWrite(work, location, staged, { mode, partitionBy }), { txn });
    return location;
  };
};
