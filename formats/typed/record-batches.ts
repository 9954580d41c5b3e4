import type { RecordBatch } from 'apache-arrow';
import { CartlakeError, DataError, explained, messageOf } from '../../core/errors.ts';
import type { Format, ReadContext, Scan } from '../scan.ts';
import { typedScan } from './scan.ts';

type Read = (path: string, reading: ReadContext) => AsyncIterable<RecordBatch>;

/** A format whose reader gives Arrow record batches. */
export function recordBatchFormat(format: Omit<Format, 'open'>, read: Read): Format {
  async function* recordBatchesOf(reading: ReadContext, name: string, path: string) {
    try {
      yield* read(path, reading);
    } catch (thrown) {
      reading.work.signal?.throwIfAborted();
      const error = explained(thrown);
      if (error instanceof CartlakeError) throw error;
      const problem = `${name} cannot be read as ${format.name}: ${messageOf(error).replace(/\.$/, '')}.`;
      throw new DataError(problem, 'Check the file, or copy it again.', { cause: error });
    }
  }
  return {
    ...format,
    open(reading) {
      const { work } = reading;
      const scans: Scan[] = [];
      return {
        async add(file) {
          const query = await work.fromArrow(recordBatchesOf(reading, file.name, file.path), file.name);
          if (!query) return;
          scans.push(
            typedScan({ files: [file.name], relation: `(${query})`, schema: await work.session.describe(query) }),
          );
        },
        finish: async () => scans,
      };
    },
  };
}

export const arrow = recordBatchFormat(
  { name: 'arrow', extensions: ['arrow', 'arrows', 'feather', 'ipc'], magic: /^(?:ARROW1\0\0|\xff{4})/ },
  async function* (path) {
    yield* (await import('../arrow/index.ts')).readArrow(path);
  },
);

export const orc = recordBatchFormat(
  // biome-ignore lint/suspicious/noControlCharactersInRegex: a header row may start with ORC, but no such byte follows
  { name: 'orc', extensions: ['orc'], magic: /^ORC.{0,2}[\0-\x08]/s },
  async function* (path) {
    yield* (await import('../orc/index.ts')).readOrc(path);
  },
);
