import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';

export const FIRST_RELEASE = 'f620ae967d21f7660fd75ef30213c86c3ba57f22';
export const SECOND_RELEASE = 'ab7980ec9e696cf96326d33b48efaba84c8aa5b2';
const root = path.dirname(import.meta.dirname);

/** The command line of an earlier commit, built once from the git history. */
export function cliOfCommit(commit = FIRST_RELEASE) {
  const cwd = path.join(root, 'bench', 'work', `commit-${commit.slice(0, 7)}`);
  const built = path.join(cwd, 'built');
  if (!existsSync(built)) {
    rmSync(cwd, { recursive: true, force: true });
    mkdirSync(cwd, { recursive: true });
    execFileSync('git', ['archive', '--output', path.join(cwd, 'source.tar'), commit], { cwd: root });
    execFileSync('tar', ['-xf', 'source.tar'], { cwd });
    execFileSync('npm', ['ci', '--no-audit', '--no-fund'], { cwd, stdio: ['ignore', 'ignore', 'inherit'] });
    writeFileSync(built, '');
  }
  return path.join(cwd, 'dist', 'cli.cjs');
}
