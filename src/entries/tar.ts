export type { ArchiveLimits, ArchiveOptions } from '../backends/archive/archive-index.js';
export type { PackOptions, PackSource, PackTarget } from '../backends/archive/pack.js';
export type { ArchiveInput } from '../backends/archive/source.js';
export { tarFS } from '../backends/tar/read.js';
export { type TarOptions, writeTar } from '../backends/tar/write.js';
