export type { ArchiveLimits, ArchiveOptions } from '../backends/archive/archive-index.js';
export type { PackOptions, PackSource, PackTarget } from '../backends/archive/pack.js';
export type { ArchiveInput } from '../backends/archive/source.js';
export { zipFS } from '../backends/zip/read.js';
export { writeZip } from '../backends/zip/write.js';
