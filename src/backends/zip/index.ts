export type { ArchiveLimits, ArchiveOptions } from '../archive-index.js';
export type { PackOptions, PackSource, PackTarget } from '../pack.js';
export type { ArchiveInput } from '../source.js';
export { zipFS } from './read.js';
export { writeZip } from './write.js';
