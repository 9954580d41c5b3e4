import type { Overrides } from '../../core/settings/overrides.ts';
import type { SourceSettings } from '../../core/settings/source.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import type { AmbiguityError } from '../../sources/source.ts';
import type { Table } from './evidence/table.ts';

/** What `init --from` found, and so what it writes. */
export interface Plan {
  sources: Map<string, PlannedSource>;
  models: Model[];
  /** The settings other than `sources`. */
  settings: Overrides;
  questions: Question[];
  /** What the user should know, beside the notes on each source. */
  notes: string[];
  /** Without one that is `needed`, the figures may be wrong. */
  leftOut: { name: string; why: string; needed: boolean }[];
}

export interface PlannedSource {
  /** Undefined for a source that reads a model. */
  table?: Table;
  takenFor: string;
  records?: number;
  /** Set if a run would store just these rows. */
  rows?: StagedFiles;
  settings: SourceSettings;
  /** What was guessed about it, as sentences. */
  notes: string[];
}

export interface Model {
  name: string;
  /** What it gives, and the evidence for it, as sentences. */
  notes: string[];
  checks: object[];
  query: string;
  /** Invented rows of each input, as SQL values by column, for its unit test. */
  example?: Record<string, Record<string, string | number | boolean | null>[]>;
}

/** Something that the data does not decide. */
export interface Question {
  text: string;
  /** The first choice stands in while the question is open, so that the rest can be worked out. */
  choices: { label: string; setting: string[]; value: string | number }[];
}

/** A question whose answer is `params.NAME`. */
export const paramQuestion = (name: string, text: string, labels: [string | number, string][]): Question => ({
  text,
  choices: labels.map(([value, label]) => ({ label, setting: ['params', name], value })),
});

const MEANINGS: Record<string, string> = {
  '%d/%m/%Y': 'the day first',
  '%m/%d/%Y': 'the month first',
  '%d/%m/%y': 'the day first',
  '%y/%m/%d': 'the year first',
  '.': 'as in 1,234.5',
  ',': 'as in 1.234,5',
};

export const ambiguityQuestion = ({ problem, source, setting, choices }: AmbiguityError): Question => ({
  text: problem,
  choices: choices.map((value) => ({ label: MEANINGS[value] ?? value, setting: ['sources', source, setting], value })),
});
