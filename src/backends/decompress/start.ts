import { createRequire } from 'node:module';
import { Worker, type WorkerOptions } from 'node:worker_threads';

/** Starts a thread that runs `worker.ts`. */
export function startWorker(options: WorkerOptions): Worker {
  return new Worker(createRequire(import.meta.url).resolve('#decompress-worker'), options);
}
