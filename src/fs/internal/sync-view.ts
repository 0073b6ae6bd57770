import type { AnyFile } from './port.js';

const views = new WeakMap<object, () => AnyFile>();

/**
 * Notes that the asynchronous `file` can also be reached without waiting. `view` gives a synchronous file on the same
 * descriptor, with a place to read from of its own. Only one of the two may be closed.
 */
export function withSyncView<T extends object>(file: T, view: () => AnyFile): T {
  views.set(file, view);
  return file;
}

/** What makes the synchronous view of `file`, if its back end has one. */
export function syncViewOf(file: object): (() => AnyFile) | undefined {
  return views.get(file);
}
