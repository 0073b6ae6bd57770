/** What passes between a reader and the thread that decompresses for it. */
import type { MessagePort } from 'node:worker_threads';

export type Method = 'bzip2' | 'deflate64' | 'lzma' | 'xz' | 'zstd';

export interface Job {
  method: Method;
  /** The plain size, which LZMA needs. */
  size: number;
  port: MessagePort;
  /** Is set to 1 once the answer to a report lies in the port. */
  signal: Int32Array;
}

/** The thread waits for an answer to `input`, which is the next bytes or none at their end, and to `output`. */
export type Report =
  { type: 'input' | 'done' } | { type: 'output'; data: Uint8Array } | { type: 'error'; code: string; message: string };
