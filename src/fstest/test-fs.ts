import { messageOf } from '../fs/errors.js';
import { kindsOf } from '../fs/internal/define.js';
import { portOf } from '../fs/internal/port.js';
import { run, type Steps } from '../fs/internal/steps.js';
import { childPath } from '../fs/names.js';
import { subFS } from '../fs/sub.js';
import type { FS, SyncFS } from '../fs/types.js';
import { type Check, checkRefusals } from './check.js';
import { checkBatch } from './check-batch.js';
import { checkListing } from './check-dir.js';
import { checkContents, checkStat } from './check-file.js';

/** A tree deeper than this is taken to have no end. */
const MAX_DEPTH = 256;

function* checkTree(check: Check, expected: string[]): Steps<void> {
  const found = new Set(['.']);
  const dirs = new Set(['.']);
  for (const dir of dirs) {
    if (dir.split('/').length > MAX_DEPTH) return check.fault(dir, `the tree is more than ${MAX_DEPTH} levels deep`);
    const entries = yield* checkListing(check, dir);
    for (const entry of entries) {
      const path = childPath(dir, entry.name);
      found.add(path);
      yield* checkStat(check, path, entry);
      if (entry.isDir()) dirs.add(path);
      else if (entry.type === 0) yield* checkContents(check, path, entry);
    }
    const children = entries.map(({ name, type }) => ({ name: childPath(dir, name), isFile: type === 0 }));
    yield* checkBatch(check, dir, children);
  }
  for (const path of found) {
    const absent = childPath(path, 'testfs-absent');
    yield* checkRefusals(check, path, dirs.has(path) && !found.has(absent) ? absent : undefined, found);
  }
  for (const name of expected) if (!found.has(name)) check.fault(name, 'is expected, but was not found');
  if (expected.length === 0 && found.size > 1) {
    check.fault(
      '.',
      `is expected to be empty, since no names were given, but holds ${[...found].slice(1, 11).join(', ')}`,
    );
  }
}

async function faultsOf(fsys: FS | SyncFS, expected: string[], label: string): Promise<string[]> {
  const faults = new Set<string>();
  for (const sync of kindsOf(fsys)) {
    const fault = (path: string, message: string): void => {
      const line = `${label}${path}: ${message}`;
      if (!faults.has(line)) faults.add(sync ? `${line} (sync)` : line);
    };
    try {
      await run(sync, checkTree({ port: portOf(fsys, sync), fault }, expected));
    } catch (error) {
      fault('.', `a result has the wrong shape: ${messageOf(error)}`);
    }
  }
  return [...faults];
}

/**
 * Walks all of `fsys`, in each kind that it has, and checks that every method agrees with the others and refuses
 * invalid names. It must hold at least the `expected` names; with none given, it must be empty. The tree must not
 * change meanwhile. Throws one `AggregateError` that lists every fault.
 */
export async function testFS(fsys: FS | SyncFS, ...expected: string[]): Promise<void> {
  const faults = await faultsOf(fsys, expected, '');
  const dir = expected.find((name) => name.includes('/'))?.split('/')[0];
  if (dir && faults.length === 0) {
    const below = expected.filter((name) => name.startsWith(`${dir}/`)).map((name) => name.slice(dir.length + 1));
    for (const fault of await faultsOf(subFS(fsys, dir) as FS, below, `subFS(${dir}) `)) faults.push(fault);
  }
  if (faults.length === 0) return;
  const heading = `testFS found ${faults.length} ${faults.length === 1 ? 'fault' : 'faults'}:`;
  throw new AggregateError(
    faults.map((fault) => new Error(fault)),
    [heading, ...faults].join('\n  '),
  );
}
