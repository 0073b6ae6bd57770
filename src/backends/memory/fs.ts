import { Volume } from 'memfs';
import { copyFSSync } from '../../fs/copy/copy.js';
import { defineFS } from '../../fs/internal/define.js';
import { ModePerm } from '../../fs/mode.js';
import { type MapFiles, mapFS } from '../map.js';
import { below, type FullFS, fromNodeFs, nodeOperations } from '../node-api/adapter.js';
import { processUmask } from '../node-api/umask.js';
import { markPrivate } from './mends.js';

/** A memfs `Volume`, or the `fs` object that memfs makes from one. */
export interface MemoryVolume {
  readonly openSync: (...args: never[]) => unknown;
}

/**
 * A writable file system in memory: empty, filled with `files` as `mapFS` takes them, or over a memfs volume
 * that you already have. A key may begin with a slash, as memfs writes them. It answers as a Linux disk answers the
 * owner of its files, and new files get their mode less the umask.
 */
export function memFS(filesOrVolume: MapFiles | MemoryVolume = {}): FullFS {
  if (typeof filesOrVolume.openSync === 'function') return fromNodeFs(filesOrVolume as MemoryVolume);
  const volume = new Volume();
  markPrivate(volume);
  volume.chmodSync('/', ModePerm & ~processUmask());
  const files = Object.entries(filesOrVolume as MapFiles).map(([name, file]) => [name.replace(/^\.?\//, ''), file]);
  // The modes of `files` describe what is there already, so no umask applies to them.
  const unmasked = defineFS<FullFS>([true], (sync) => nodeOperations(volume, sync, below('/'), { umask: 0 }));
  copyFSSync(unmasked, mapFS(Object.fromEntries(files)));
  return fromNodeFs(volume);
}
