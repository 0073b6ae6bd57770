export type { ArchiveLimits } from '../backends/archive/archive-index.js';
export { dirFS, rootFS } from '../backends/disk/fs.js';
export type { FullFS } from '../backends/node-api/adapter.js';
export { type ByteRange, readStream } from '../fs/read-stream.js';
export { openFS } from '../locations/open.js';
export * from './browser.js';
/** Go's `path/filepath`: the paths of an operating system. */
export * as filepath from './filepath.js';
