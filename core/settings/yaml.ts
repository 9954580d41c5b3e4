import { parseDocument, visit } from 'yaml';
import { messageOf, UsageError } from '../errors.ts';
import { merged, type Overrides } from './overrides.ts';

// A command that hands its run to `cartlake dev` needs only this file, and so does not load the settings' schema.

export function parseYaml(text: string, origin: string): unknown {
  try {
    // `007` and long codes name products; as numbers they would lose digits.
    const keepSpelling = (node: { value: unknown; source?: string }) => {
      if (typeof node.value === 'number' && /^0\d|^\d{16,}$/.test(node.source ?? '')) node.value = node.source;
    };
    const document = parseDocument(text, { merge: true });
    if (document.errors[0]) throw document.errors[0];
    visit(document, { Scalar: (_, node) => keepSpelling(node) });
    return document.toJS();
  } catch (cause) {
    const problem = messageOf(cause).split('\n')[0]?.replace(/:$/, '');
    throw new UsageError(
      `${origin} is not valid YAML: ${problem}.`,
      'Indent with spaces, and quote values that start with %, * or @.',
      { cause },
    );
  }
}

/** `--set` arguments as overrides. Lists, maps, quoted text, numbers, `true`, `false` and `null` are read as YAML. */
export function parseAssignments(assignments: string[]): Overrides {
  return assignments.reduce<Overrides>((overrides, assignment) => {
    const [, key, text] = /^([^=]+)=(.*)$/s.exec(assignment) ?? [];
    if (key === undefined || text === undefined) {
      throw new UsageError(`--set ${assignment} is not KEY=VALUE.`, 'Write it like --set apple.match=eventually.');
    }
    const isYaml = /^[[{"']|^(-?[\d.]*\d|true|false|null)$/.test(text);
    const nested = key
      .split('.')
      .reduceRight((value, part) => ({ [part]: value }), isYaml ? parseYaml(text, `--set ${key}`) : text);
    return merged(overrides, nested as Overrides);
  }, {});
}
