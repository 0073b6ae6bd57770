/** `start.ts` for a bundle, which has no files beside it. */
import { Worker } from 'node:worker_threads';
import source from '#text/decompress-worker';
import type * as fromFile from './start.js';

export const startWorker: typeof fromFile.startWorker = (options) => new Worker(source, { ...options, eval: true });
