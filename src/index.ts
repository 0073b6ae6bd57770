export type { FullFS } from './backends/adapter.js';
export type { ArchiveLimits } from './backends/archive-index.js';
export { dirFS, rootFS } from './backends/disk.js';
export * from './browser.js';
/** Go's `path/filepath`: the paths of an operating system. */
export * as filepath from './filepath/index.js';
export { type ByteRange, readStream } from './fs/read-stream.js';
export { openFS } from './locations/open.js';
