import type { Worker } from 'node:worker_threads';
import type { BatchFailure, BatchStep } from '../fs/batch.js';
import { codedError, PathError } from '../fs/errors.js';
import { encodeName, hasStrayBytes } from '../fs/names.js';
import type { Place } from './adapter.js';

/** A batch in a form that is cheap to send: per step a path, and in `numbers` its job, its mode and its length. */
interface Request {
  paths: (string | Uint8Array)[];
  numbers: Float64Array;
  data: SharedArrayBuffer;
}
type Reply = { index: number; code: string; message: string }[];

const MKDIR = -1;
/** A larger buffer is not kept for the next batch. */
const KEPT_BUFFER = 16 * 2 ** 20;

/** The thread's whole program. It is sent as text, so it can use nothing from this module. */
function serve(): void {
  const fs = process.getBuiltinModule('node:fs');
  const { parentPort } = process.getBuiltinModule('node:worker_threads');
  const flags = fs.constants.O_WRONLY | fs.constants.O_CREAT | fs.constants.O_APPEND;
  parentPort?.on('message', ({ paths, numbers, data }: Request) => {
    const bytes = new Uint8Array(data);
    const reply: Reply = [];
    let failedJob = -1;
    let end = 0;
    for (const [index, path] of paths.entries()) {
      const length = numbers[3 * index + 2] as number;
      const mode = numbers[3 * index + 1] as number;
      const job = numbers[3 * index] as number;
      let at = end;
      end += Math.max(length, 0);
      if (job === failedJob) continue;
      try {
        const name = typeof path === 'string' ? path : Buffer.from(path);
        if (length < 0) {
          fs.mkdirSync(name, mode);
          continue;
        }
        const fd = fs.openSync(name, flags, mode);
        try {
          while (at < end) at += fs.writeSync(fd, bytes, at, end - at);
        } finally {
          fs.closeSync(fd);
        }
      } catch (error) {
        const { code = 'EIO', message } = error as NodeJS.ErrnoException;
        reply.push({ index, code, message });
        failedJob = job;
      }
    }
    parentPort.postMessage(reply);
  });
}

let thread: Worker | undefined;
let spare: SharedArrayBuffer | undefined;
const waiting: { resolve(reply: Reply): void; reject(error: Error): void }[] = [];

function startThread(): Worker {
  const { Worker } = process.getBuiltinModule('node:worker_threads');
  const resourceLimits = { maxYoungGenerationSizeMb: 4 };
  const worker = new Worker(`(${serve})()`, {
    eval: true,
    execArgv: [],
    env: {},
    trackUnmanagedFds: false,
    resourceLimits,
  });
  worker.on('message', (reply: Reply) => {
    waiting.shift()?.resolve(reply);
    if (waiting.length === 0) worker.unref();
  });
  worker.on('error', (error) => {
    thread = undefined;
    for (const { reject } of waiting.splice(0)) reject(error);
  });
  return worker;
}

/**
 * Does a batch with plain system calls on one shared thread. Creating a small file takes three calls, and a trip
 * through the event loop for each would cost more than the calls do.
 */
export async function writeOnThread(place: Place, jobs: BatchStep[][]): Promise<BatchFailure[]> {
  const steps = jobs.flat();
  let size = 0;
  for (const step of steps) if ('data' in step) for (const piece of step.data) size += piece.length;
  const data = spare && spare.byteLength >= size ? spare : new SharedArrayBuffer(2 ** Math.ceil(Math.log2(size + 1)));
  spare = undefined;

  const bytes = Buffer.from(data);
  const request: Request = { paths: [], numbers: new Float64Array(3 * steps.length), data };
  const firstIndex: number[] = [];
  let at = 0;
  for (const [job, jobSteps] of jobs.entries()) {
    firstIndex.push(request.paths.length);
    for (const step of jobSteps) {
      const start = at;
      for (const piece of 'data' in step ? step.data : []) {
        // Into shared memory V8 copies a word at a time. `fill` is Node's own, and a plain memcpy.
        if (piece.length > 4096) bytes.fill(piece, at, at + piece.length);
        else bytes.set(piece, at);
        at += piece.length;
      }
      const index = 3 * request.paths.length;
      request.numbers[index] = job;
      request.numbers[index + 1] = step.mode;
      request.numbers[index + 2] = 'mkdir' in step ? MKDIR : at - start;
      const path = place('open', 'mkdir' in step ? step.mkdir : step.append);
      request.paths.push(hasStrayBytes(path) ? encodeName(path) : path);
    }
  }

  const reply = await new Promise<Reply>((resolve, reject) => {
    thread ??= startThread();
    thread.ref();
    waiting.push({ resolve, reject });
    thread.postMessage(request);
  });
  if (data.byteLength <= KEPT_BUFFER) spare = data;
  return reply.map(({ index, code, message }) => {
    const step = steps[index] as BatchStep;
    const job = request.numbers[3 * index] as number;
    const [op, name] = 'mkdir' in step ? ['mkdir', step.mkdir] : ['write', step.append];
    return {
      job,
      step: index - (firstIndex[job] as number),
      error: new PathError(op, name, codedError(code, message)),
    };
  });
}
