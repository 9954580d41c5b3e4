import { type Document, isMap, isNode, isScalar, isSeq, parseDocument } from 'yaml';
import type { CartlakeError } from './errors.ts';
import { isObject } from './settings/overrides.ts';
import { suggestion } from './text.ts';
import type { TextFile } from './text-file.ts';

export type YamlPath = (string | number)[];

/** YAML in a user's file, whose errors point at a key or an item. */
export class YamlFile {
  readonly document: Document;
  readonly value: unknown;

  /** `text` is the YAML, if it is only a part of the file; `start` is where it begins. */
  constructor(
    private readonly file: TextFile,
    text = file.text,
    private readonly start = 0,
  ) {
    const fix = 'Indent with spaces, and quote a value that holds a comma, a colon or brackets.';
    this.document = parseDocument(text, { merge: true, prettyErrors: false, logLevel: 'error' });
    const [error] = this.document.errors;
    if (error?.code === 'MULTIPLE_DOCS')
      throw file.error(
        start + error.pos[0],
        'There is a second YAML document.',
        'Write one list in place of several documents.',
      );
    if (error) throw file.error(start + error.pos[0], `This is not valid YAML: ${error.message}.`, fix);
    try {
      this.value = this.document.toJS();
    } catch (cause) {
      throw file.error(start, `This is not valid YAML: ${(cause as Error).message}.`, fix);
    }
  }

  /** An error at the deepest part of the path that is written. */
  error(path: YamlPath, problem: string, fix: string): CartlakeError {
    let node: unknown = this.document.contents;
    let marked = node;
    for (const part of path) {
      const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === part) : undefined;
      node = isSeq(node) ? node.items[Number(part)] : pair?.value;
      marked = pair?.key ?? node ?? marked;
    }
    return this.file.error(this.start + ((isNode(marked) && marked.range?.[0]) || 0), problem, fix);
  }

  /** The value at `path`, which must be a map with no other keys than these. `what` names it, as in "A check". */
  map(path: YamlPath, value: unknown, what: string, keys: readonly string[]): Record<string, unknown> {
    if (!isObject(value)) throw this.error(path, `${what} is not a set of keys.`, `Its keys are: ${keys.join(', ')}.`);
    const unknown = Object.keys(value).find((key) => !keys.includes(key));
    if (unknown === undefined) return value;
    // Within braces, a comma ends the value before it and starts a key.
    const fix =
      value[unknown] === null && Object.keys(value)[0] !== unknown
        ? 'Write several columns as [a, b], and quote a value that holds a comma.'
        : suggestion(unknown, keys);
    throw this.error([...path, unknown], `${what} has no key "${unknown}".`, fix);
  }
}
