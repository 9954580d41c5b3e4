import { UsageError } from '../core/errors.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Workspace } from '../lake/workspace.ts';
import { deltaSink } from './delta.ts';
import { filesSink, partitionedSink } from './files.ts';
import type { Sink, SinkKind, SinkSpec, WriteOptions, Writer } from './sink.ts';

export type { Sink, SinkSpec } from './sink.ts';

/** Sends a result wherever a spec says: to files, to a Delta table, or to a sink that the user registered. */
export class SinkFactory {
  private readonly kinds = new Map<string, SinkKind>([
    ['files', filesSink],
    ['partitioned', partitionedSink],
    ['delta', deltaSink],
  ]);

  register(sink: Sink): void {
    if (typeof sink?.name !== 'string' || sink.name === '' || typeof sink.write !== 'function') {
      throw new UsageError(
        'A sink needs a name and a write function.',
        'Write it like { name, async write(input) {} }.',
      );
    }
    if (this.kinds.has(sink.name)) {
      throw new UsageError(`There is already a sink named "${sink.name}".`, 'Give yours another name.');
    }
    this.kinds.set(sink.name, (spec) => async (work, staged) => {
      const location = await sink.write({
        spec,
        rows: staged.rows,
        schema: staged.schema,
        async *batches() {
          yield* work.toArrow(await work.query(staged));
        },
      });
      return typeof location === 'string' ? location : sink.name;
    });
  }

  names(): string[] {
    return [...this.kinds.keys()];
  }

  /** Refuses whatever the spec alone shows to be wrong. `write` also looks at what the lake holds there. */
  check(spec: SinkSpec): void {
    this.writer(spec);
  }

  /** Whether the output is a folder of files, which a user may delete to have it written again. */
  writesFolder(spec: SinkSpec): boolean {
    return this.writer(spec).replacesFolder === true;
  }

  async write(
    work: Workspace,
    spec: SinkSpec,
    staged: StagedFiles,
    options: WriteOptions,
  ): Promise<{ location: string }> {
    return { location: await this.writer(spec)(work, staged, options) };
  }

  private writer(spec: SinkSpec): Writer {
    const kind = this.kinds.get(spec.kind);
    if (!kind) throw new UsageError(`There is no sink "${spec.kind}".`, `Use one of: ${this.names().join(', ')}.`);
    return kind(spec);
  }
}
