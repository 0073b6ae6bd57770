import { hasMethodsOf } from './internal/capability.js';
import { READS } from './internal/port.js';
import type { FS } from './types.js';

/** A file system that can tell when a file changes, so that a reader need not keep looking. */
export interface WatchFS extends FS {
  /**
   * Calls `onChange` whenever the file is written to or removed by this machine, and gives the function that ends that.
   * It gives nothing if the file cannot be watched, and the caller must then look for itself.
   */
  watch(name: string, onChange: () => void): (() => void) | undefined;
}

/** Gives `fsys` a `watch`. On a copy with another reading method, which may show other files, that does nothing. */
export function withWatch(fsys: object, watch: WatchFS['watch']): void {
  const isUnchanged = hasMethodsOf(fsys, READS);
  Object.assign(fsys, {
    watch(name: string, onChange: () => void) {
      return isUnchanged(this) ? watch(name, onChange) : undefined;
    },
  });
}

export function watchFile(fsys: Partial<WatchFS>, name: string, onChange: () => void): (() => void) | undefined {
  const stop = typeof fsys.watch === 'function' && fsys.watch(name, onChange);
  return typeof stop === 'function' ? stop : undefined;
}
