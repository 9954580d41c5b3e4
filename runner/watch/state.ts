/** A workflow's sources, as a watch last saw them. */
export interface Look {
  at: number;
  /** By source, or for the settings file: a hash that changes with it, and its size. */
  sources: Record<string, { state: string; bytes: number }>;
}
