import { cliOfCommit } from '../../scripts/release.js';

/** Builds the first release once, since test files run side by side. */
export function setup() {
  cliOfCommit();
}
