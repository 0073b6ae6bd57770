import { execFile } from 'node:child_process';
import { dirname, join, resolve } from 'node:path';
import { exists } from './paths.js';

const NOT_IGNORED = 1;

async function liesInWorkTree(dir: string): Promise<boolean> {
  return (await exists(join(dir, '.git'))) || (dirname(dir) !== dir && liesInWorkTree(dirname(dir)));
}

/** The warning for captures at `location`, if git would offer to commit `sample`, which is one of their files. */
export async function commitWarning(location: string, sample: string): Promise<string | undefined> {
  const path = resolve(sample);
  let cwd = dirname(path);
  while (!(await exists(cwd))) cwd = dirname(cwd);
  if (!(await liesInWorkTree(cwd))) return undefined;
  // A repository's settings could name a program as its monitor.
  const args = ['-c', 'core.fsmonitor=', 'check-ignore', '-q', '--', `./${path.slice(cwd.length + 1)}`];
  const code = await new Promise((done) => execFile('git', args, { cwd, timeout: 5000 }, (error) => done(error?.code)));
  if (code !== NOT_IGNORED) return undefined;
  return `${location} lies in a git work tree and is not ignored, but captures hold secrets. Add it to .gitignore, and commit a copy from ebfs cp --redact`;
}
