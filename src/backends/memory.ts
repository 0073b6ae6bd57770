import { Volume } from 'memfs';
import { copyFSSync } from '../fs/copy.js';
import { type FullFS, fromNodeFs } from './adapter.js';
import { type MapFiles, mapFS } from './map.js';

/** A memfs `Volume`, or the `fs` object that memfs makes from one. */
export interface MemoryVolume {
  readonly openSync: (...args: never[]) => unknown;
}

/**
 * A writable file system in memory: empty, filled with `files` as `mapFS` takes them, or over a memfs volume
 * that you already have. A key may begin with a slash, as memfs writes them.
 */
export function memFS(filesOrVolume: MapFiles | MemoryVolume = {}): FullFS {
  if (typeof filesOrVolume.openSync === 'function') return fromNodeFs(filesOrVolume as MemoryVolume);
  const fsys = fromNodeFs(new Volume());
  const files = Object.entries(filesOrVolume as MapFiles).map(([name, file]) => [name.replace(/^\.?\//, ''), file]);
  copyFSSync(fsys, mapFS(Object.fromEntries(files)));
  return fsys;
}
