/**
 * The methods that Node lacks. Their libraries pull their input and cannot wait for it, or keep one state for all their
 * streams. So each stream has a thread, which blocks while we fetch its input or use its output.
 */
import { on } from 'node:events';
import { MessageChannel, type Worker } from 'node:worker_threads';
import { codedError } from '../../fs/errors.js';
import { asBuffer } from '../../fs/runtime/bytes.js';
import type { Job, Method, Report } from './job.js';
import { startWorker } from './start.js';

/** A thread waits this long for another job, such as the next member of a zip. */
const IDLE_MS = 1000;
const idle = new Map<Worker, NodeJS.Timeout>();

function takeWorker(): Worker {
  for (const [worker, timer] of idle) {
    clearTimeout(timer);
    idle.delete(worker);
    return worker;
  }
  const worker = startWorker({ execArgv: ['--no-deprecation'], env: {} });
  worker.unref();
  return worker;
}

function giveBack(worker: Worker): void {
  function retire(): void {
    idle.delete(worker);
    void worker.terminate();
  }
  idle.set(worker, setTimeout(retire, IDLE_MS).unref());
}

/**
 * Decompresses `chunks`, as far as the result is read. `size` is the plain size, where that is known. It throws after
 * giving what it could, with `Z_BUF_ERROR` if the input ends early, `Z_DATA_ERROR` if it makes no sense, or `ENOTSUP`.
 */
export async function* decompress(method: Method, chunks: AsyncIterable<Buffer>, size = -1): AsyncGenerator<Buffer> {
  const worker = takeWorker();
  const { port1: port, port2 } = new MessageChannel();
  const job: Job = { method, size, port: port2, signal: new Int32Array(new SharedArrayBuffer(4)) };
  const input = chunks[Symbol.asyncIterator]();
  const onCrash = (error: Error): void => void port.emit('error', error);
  function answer(bytes: Uint8Array): void {
    port.postMessage(bytes);
    Atomics.store(job.signal, 0, 1);
    Atomics.notify(job.signal, 0);
  }
  let isDone = false;
  worker.on('error', onCrash).postMessage(job, [port2]);
  try {
    for await (const [report] of on(port, 'message') as AsyncIterable<[Report]>) {
      if (report.type === 'error') throw codedError(report.code, report.message);
      isDone = report.type === 'done';
      if (isDone) return;
      // A copy is sent, since a view would take all that lies around it along.
      answer(new Uint8Array((report.type === 'input' && (await input.next()).value) || []));
      if (report.type !== 'output') continue;
      // A reader that never comes back must not keep the process alive.
      port.unref();
      yield asBuffer(report.data);
      port.ref();
    }
  } finally {
    port.close();
    if (isDone) giveBack(worker.off('error', onCrash));
    else void worker.terminate();
    await input.return?.();
  }
}
