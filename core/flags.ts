// Messages name the command line's flags. Someone who starts runs in Temporal's Web UI types a JSON input instead, so what
// enters a workflow's history gives that input too. The command line takes it out again.

const FLAG = String.raw`--(?:select \S*[\w+]|set [\w.-]+=\w+|full-refresh|merge-schema|only\b)`;
const FLAGS = new RegExp(`(?<= )${FLAG}(?: ${FLAG})*`, 'g');
const BOTH = /the input \{"\S*\} \(or (--.*?) on the command line\)/g;

const KEYS: Record<string, string> = { 'full-refresh': 'fullRefresh', 'merge-schema': 'mergeSchema' };

function inputOf(flag: string): object {
  const [name = '', value = ''] = flag.split(' ');
  if (name === 'select') return { select: [value] };
  if (name !== 'set') return { [KEYS[name] ?? name]: true };
  const [path = '', text] = value.split('=');
  return path
    .split('.')
    .reduceRight<unknown>((inner, key) => ({ [key]: inner }), text === 'false' ? false : text) as object;
}

/** Puts the workflow's input before the flags that mean the same. */
export const withInputs = (message: string): string =>
  withFlags(message).replace(FLAGS, (flags) => {
    const input = Object.assign({}, ...flags.slice(2).split(' --').map(inputOf));
    return `the input ${JSON.stringify(input)} (or ${flags} on the command line)`;
  });

export const withFlags = (message: string): string => message.replace(BOTH, '$1');
