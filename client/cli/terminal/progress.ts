import { plural, printable } from '../../../core/text.ts';
import { readableSeconds } from '../../format.ts';
import type { Progress } from '../../temporal/follow.ts';
import { notice, paintNotice as paint } from './output.ts';

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const FRAME_MS = 80;
const SLOW_STEP_MS = 5000;

const detailOf = ({ rows, note }: Progress) => note ?? (rows === undefined ? '' : plural(rows, 'row'));

/**
 * On a terminal, a live line for each table. Anywhere else, a plain line for each step that is slow, is retried or
 * fails.
 * With `everyStep`, every step gets a line, and the live lines stay when the run has ended.
 */
export async function progressView(everyStep: boolean) {
  return process.stderr.isTTY && process.env.TERM !== 'dumb' ? liveView(everyStep) : plainView(everyStep);
}

function plainView(everyStep: boolean) {
  const began = new Map<string, number>();
  return {
    update(progress: Progress) {
      const { step, state } = progress;
      if (state === 'running') return void began.set(step, Date.now());
      const took = Date.now() - (began.get(step) ?? Date.now());
      if (state === 'done' && took < SLOW_STEP_MS && !everyStep) return;
      const details = [state, detailOf(progress), readableSeconds(took)];
      notice(`${step}: ${details.filter(Boolean).join(', ')}`);
    },
    close() {},
  };
}

interface TableLine {
  steps: Map<string, Progress>;
  last: Progress;
  began: number;
  ended?: number;
}

async function liveView(everyStep: boolean) {
  const { createLogUpdate } = await import('log-update');
  // If log-update hid the cursor, it would install signal handlers to restore it, and those would end the process.
  const draw = createLogUpdate(process.stderr, { showCursor: true });
  const tables = new Map<string, TableLine>();
  const frame = () => {
    const spinner = paint.cyan(SPINNER[Math.floor(Date.now() / FRAME_MS) % SPINNER.length]);
    const width = Math.max(...[...tables.keys()].map((name) => name.length));
    const lines = [...tables].map(([name, line]) => {
      const kinds = ['extract', 'transform', 'load'].map((kind) => renderStep(line, kind, spinner));
      const time = readableSeconds((line.ended ?? Date.now()) - line.began).padStart(7);
      return `${name.padEnd(width)}  ${kinds.join('  ')} ${paint.dim(time)}  ${printable(detailOf(line.last))}`;
    });
    draw(lines.join('\n') || `${spinner} starting`);
  };
  const timer = setInterval(frame, FRAME_MS);
  return {
    update(progress: Progress) {
      const [kind, name = ''] = progress.step.split(' ');
      const line = tables.get(name) ?? { steps: new Map(), last: progress, began: Date.now() };
      if (kind === 'extract' && progress.state === 'running') line.steps.clear();
      line.steps.set(progress.step, progress);
      const isBusy = [...line.steps.values()].some(({ state }) => state === 'running' || state === 'retrying');
      tables.set(name, { ...line, last: progress, ended: isBusy ? undefined : Date.now() });
    },
    close() {
      clearInterval(timer);
      for (const [name, { last }] of tables) if (last.state === 'done' && !everyStep) tables.delete(name);
      if (tables.size > 0) frame();
      else draw.clear();
      draw.done();
    },
  };
}

function renderStep({ steps }: TableLine, kind: string, spinner: string): string {
  const states = [...steps.values()].filter(({ step }) => step.startsWith(kind)).map(({ state }) => state);
  if (states.length === 0) return paint.dim(`· ${kind}`);
  const done = states.filter((state) => state === 'done').length;
  if (done === states.length) return `${paint.green('✓')} ${kind}`;
  const mark = states.includes('failed') ? paint.red('✗') : states.includes('retrying') ? paint.yellow('↻') : spinner;
  return `${mark} ${kind}${states.length > 1 ? ` ${done}/${states.length}` : ''}`;
}
