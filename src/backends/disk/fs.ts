import { withReadBatch } from '../../fs/batch/read-batch.js';
import { WRITE_BATCH } from '../../fs/batch/write-batch.js';
import { BOTH_KINDS, defineFS } from '../../fs/internal/define.js';
import { DIRECT_LISTINGS, keepsOrder, type Port, portOf } from '../../fs/internal/port.js';
import { redirected } from '../../fs/internal/redirect.js';
import { resolveLinks } from '../../fs/internal/resolve.js';
import { withWatch } from '../../fs/watch.js';
import { below, type FullFS, fromNodeFs, nodeOperations, type Place } from '../node-api/adapter.js';
import { directListings, readOnThread } from './read-threads.js';
import { writeOnThread } from './write-thread.js';

// An `import` of node:fs would evaluate its lazy exports, and with them load streams and promises at start-up.
const nodeFs = process.getBuiltinModule('node:fs');

/** A path given as a string or as a `file:` URL. */
export function hostPath(path: string | URL): string {
  return typeof path === 'object' ? process.getBuiltinModule('node:url').fileURLToPath(path) : path;
}

/** Only on Linux, since elsewhere each watch takes a descriptor. The system also limits how many there may be. */
function watchPath(path: string, onChange: () => void): (() => void) | undefined {
  if (process.platform !== 'linux') return undefined;
  try {
    const watcher = nodeFs.watch(path, { persistent: false }, onChange).on('error', onChange);
    return () => watcher.close();
  } catch {
    return undefined;
  }
}

/**
 * The tree below a directory on disk, which need not exist yet. Links are followed wherever they lead, as in Go:
 * `rootFS` stays inside. A relative `dir` depends on the working directory at the time of each call.
 */
export function dirFS(dir: string | URL): FullFS {
  const root = hostPath(dir);
  const place = below(root);
  const fsys = Object.assign(fromNodeFs(nodeFs, root), { sub: (name: string) => dirFS(place('sub', name)) });
  WRITE_BATCH.give(fsys, (jobs) => writeOnThread(place, jobs));
  DIRECT_LISTINGS.give(fsys, directListings);
  withWatch(fsys, (name, onChange) => watchPath(place('watch', name), onChange));
  return withReadBatch(fsys, (steps) => readOnThread(place, steps, fsys.lstat));
}

/**
 * Like `dirFS`, but no name leads outside `dir`: an absolute link, or one that climbs above it, is an `ErrPermission`.
 * A path is checked and then used, since Node has no `openat`. Another process that swaps a directory for a link
 * in between can get past the check.
 */
export function rootFS(dir: string | URL): FullFS {
  const disk = dirFS(dir);
  return defineFS(BOTH_KINDS, (sync) => {
    const port = portOf(disk, sync);
    return redirected(port, (op, name, follow) => resolveLinks(port, op, name, follow));
  });
}

const asItIs: Place = (_op, path) => path;

/** The whole disk, named by the host's own paths instead of valid names. */
export const hostFS: FullFS = withReadBatch(
  DIRECT_LISTINGS.give(
    keepsOrder(defineFS<FullFS>(BOTH_KINDS, (sync) => nodeOperations(nodeFs, sync, asItIs))),
    directListings,
  ),
  (steps) => readOnThread(asItIs, steps, hostFS.lstat),
);

export const hostPort = (sync: boolean): Port => portOf(hostFS, sync);
