import { cliOfCommit, SECOND_RELEASE } from '../../scripts/release.js';

/** Builds each release once, since test files run side by side. */
export function setup() {
  cliOfCommit();
  cliOfCommit(SECOND_RELEASE);
}
