import { hostPort } from '../backends/disk/fs.js';
import { type GlobSource, matchLevels } from '../fs/glob.js';
import { attempt, runAsync, runSync, type Steps } from '../fs/internal/steps.js';
import { lstatSteps } from '../fs/read-link.js';
import { host, hostPrefix, isSeparator } from './host.js';

const META = host.Separator === '/' ? /[*?[\\]/ : /[*?[]/;

function* globSteps(sync: boolean, pattern: string): Steps<string[]> {
  const port = hostPort(sync);
  host.match(pattern, '');
  const volume = host.volumeName(pattern).length;
  const firstMeta = pattern.slice(volume).search(META);
  if (firstMeta < 0) return (yield* attempt(() => lstatSteps(port, pattern))) ? [pattern] : [];

  let cut = volume + firstMeta;
  while (cut > volume && !isSeparator(pattern[cut - 1])) cut--;
  const source: GlobSource = { port, separator: host.Separator, prefix: hostPrefix };
  return yield* matchLevels(source, pattern.slice(0, cut) || '.', host.toSlash(pattern.slice(cut)).split('/'));
}

/** Gives the paths on disk that fit `pattern`, in the syntax of `match`. Only `ErrBadPattern` is thrown. */
export function glob(pattern: string): Promise<string[]> {
  return runAsync(globSteps(false, pattern));
}

/** The synchronous twin of `glob`. */
export function globSync(pattern: string): string[] {
  return runSync(globSteps(true, pattern));
}
