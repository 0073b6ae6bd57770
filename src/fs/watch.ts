import { hasMethodsOf } from './internal/capability.js';
import { READS } from './internal/port.js';
import type { FS } from './types.js';

/**
 * Calls `onChange` whenever a file is written to or removed by this machine, and gives the function that ends that.
 * It gives nothing if the file cannot be watched, and the caller must then look for itself.
 */
export type Watch = (name: string, onChange: () => void) => (() => void) | undefined;

const offers = new WeakMap<object, { watch: Watch; appliesTo(fsys: object): boolean }>();

/** Notes that the files of `fsys` can be watched. It holds for copies with the same methods. */
export function withWatch(fsys: FS, watch: Watch): void {
  offers.set(fsys.open, { watch, appliesTo: hasMethodsOf(fsys, READS) });
}

export function watchFile(fsys: FS, name: string, onChange: () => void): ReturnType<Watch> {
  const offer = offers.get(fsys.open);
  return offer?.appliesTo(fsys) ? offer.watch(name, onChange) : undefined;
}
