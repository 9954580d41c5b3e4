import type { SourceRead } from '../activities/messages.ts';

type Reads = Record<string, SourceRead>;

/** Lets the first table that needs a source read it for all the others. */
export class SharedSources {
  private readonly readers = new Map<string, Promise<Reads>>();

  /** Calls `extract` with those of `names` that others have read, once they have; it reads the rest. */
  share<Result>(
    names: string[],
    extract: (known: Reads) => Promise<Result>,
    readsOf: (result: Result) => Reads,
  ): Promise<Result> {
    const earlier = names.flatMap(
      (name) => this.readers.get(name)?.then((reads) => (reads[name] ? [[name, reads[name]]] : [])) ?? [],
    );
    const result = Promise.all(earlier).then((entries) => extract(Object.fromEntries(entries.flat())));
    const reads = result.then(readsOf);
    // Its failure reaches the caller through `result`.
    reads.catch(() => {});
    for (const name of names) if (!this.readers.has(name)) this.readers.set(name, reads);
    return result;
  }
}
