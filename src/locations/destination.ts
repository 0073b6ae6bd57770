/** A place that is written to: on disk, or in a location that can be. */
import { mkdir } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import type { PackTarget } from '../backends/archive/pack.js';
import { dirFS, hostFS } from '../backends/disk/fs.js';
import { codedError, codeOf, isMissing, reasonOf, withPath } from '../fs/errors.js';
import { stat } from '../fs/stat.js';
import { subFS } from '../fs/sub.js';
import type { FileInfo } from '../fs/types.js';
import { STORE } from '../fs/write/store.js';
import type { FSWith } from '../fs/write/writable.js';
import { clean } from '../path/slash.js';
import { refuseUnknownScheme } from './scheme.js';
import { schemeOf } from './table.js';

type Writable = FSWith<'create' | 'mkdir'>;

async function openWritable(location: string): Promise<{ fsys: Writable; name: string } | undefined> {
  refuseUnknownScheme(location);
  const special = schemeOf(location);
  if (!special) return undefined;
  if (!special.scheme.isWritable)
    throw codedError('EROFS', `${location} is read-only. Copy to a directory, or to a .zip or .tar`);
  const fsys = await special.scheme.open(special.root, { spooling: 'never' });
  return { fsys: fsys as unknown as Writable, name: clean(`./${special.path}`) };
}

/** Describes what is at `location`, if anything is. Fails if that could not be written to at all. */
export async function whatIsAt(location: string): Promise<FileInfo | undefined> {
  const place = await openWritable(location);
  if (!place) return hostFS.stat(location).catch(() => hostFS.lstat(location).catch(() => undefined));
  // The right to write does not bring the right to look.
  const isUnknown = (error: unknown): boolean => isMissing(error) || codeOf(error) === 'EACCES';
  return stat(place.fsys, place.name).catch((error) =>
    isUnknown(error) ? undefined : Promise.reject(withPath(error, location)),
  );
}

/** The directory `location`, which on disk is made if need be. */
export async function directoryAt(location: string, mode?: number): Promise<Writable> {
  const place = await openWritable(location);
  if (place) {
    const fsys = subFS(place.fsys, place.name);
    await STORE.of(fsys)?.checkRoot();
    return fsys;
  }
  await mkdir(location, { recursive: true, mode }).catch((error) => {
    throw codedError(
      'EIO',
      `cannot copy into ${location}: ${codeOf(error) === 'EEXIST' ? 'it is not a directory' : reasonOf(error)}`,
    );
  });
  return dirFS(location);
}

/** The file `location`, for an archive to be packed into. Its directory is made if need be. */
export async function packTargetAt(location: string): Promise<PackTarget> {
  const fsys = await directoryAt(dirname(location));
  return schemeOf(location) ? { fsys, name: basename(location) } : location;
}
