import type { Progress } from './follow.ts';

export interface Started {
  workflowId: string;
  url?: string;
}

export interface Watchers {
  /** Cancels the run. */
  signal?: AbortSignal;
  onStart?: (run: Started) => void;
  onProgress?: (progress: Progress) => void;
}
