import type { LargeText, TextFile } from '../text/decode.ts';
import type { Dialect } from './dialect.ts';

export interface CsvFile<File = TextFile> {
  file: File;
  dialect: Dialect;
  /** It may have units or totals, which only a look at every row can tell from data. */
  summaries?: boolean;
}

/** Files of one layout, each starting at its header or first row. */
export type FileGroup = [CsvFile<LargeText>, ...CsvFile<LargeText>[]];
