export type { ArchiveLimits, ArchiveOptions } from '../archive-index.js';
export type { PackOptions, PackSource, PackTarget } from '../pack.js';
export type { ArchiveInput } from '../source.js';
export { tarFS } from './read.js';
export { type TarOptions, writeTar } from './write.js';
