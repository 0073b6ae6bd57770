import type { BatchFailure, BatchStep } from '../../fs/batch/write-batch.js';
import { codedError, PathError } from '../../fs/errors.js';
import { encodeName, hasStrayBytes } from '../../fs/names.js';
import type { Place } from '../node-api/adapter.js';
import { Thread } from './thread.js';
import { type Reply, type Request, writeProgram } from './write-program.js';

/** A larger buffer is not kept for the next batch. */
const KEPT_BUFFER = 16 * 2 ** 20;

let thread: Thread<Request, Reply> | undefined;
let spare: SharedArrayBuffer | undefined;

function requestFor(place: Place, jobs: BatchStep[][]): Request {
  let size = 0;
  for (const step of jobs.flat()) if ('data' in step) for (const piece of step.data) size += piece.length;
  const data = spare && spare.byteLength >= size ? spare : new SharedArrayBuffer(2 ** Math.ceil(Math.log2(size + 1)));
  spare = undefined;

  const bytes = Buffer.from(data);
  const request: Request = { paths: [], ops: [], jobs: [], modes: [], chmods: [], times: [], ends: [], data };
  let at = 0;
  for (const [job, steps] of jobs.entries()) {
    for (const step of steps) {
      for (const piece of 'data' in step ? step.data : []) {
        // Into shared memory V8 copies a word at a time. `fill` is Node's own, and a plain memcpy.
        if (piece.length > 4096) bytes.fill(piece, at, at + piece.length);
        else bytes.set(piece, at);
        at += piece.length;
      }
      const path = place('open', step.name);
      request.paths.push(hasStrayBytes(path) ? encodeName(path) : path);
      request.ops.push(step.op);
      request.jobs.push(job);
      request.modes.push('mode' in step ? step.mode : 0);
      request.chmods.push('chmod' in step ? (step.chmod ?? -1) : -1);
      request.times.push('modTime' in step ? step.modTime.getTime() / 1000 : 0);
      request.ends.push(at);
    }
  }
  return request;
}

/**
 * Does a batch with plain system calls on one shared thread. Creating a small file takes three calls, and a trip
 * through the event loop for each would cost more than the calls do.
 */
export async function writeOnThread(place: Place, jobs: BatchStep[][]): Promise<BatchFailure[]> {
  const request = requestFor(place, jobs);
  if (!thread || thread.state === 'failed') thread = new Thread(writeProgram);
  const { failures } = await thread.ask(request);
  if (request.data.byteLength <= KEPT_BUFFER) spare = request.data;
  return failures.map(({ index, code, message }) => {
    const job = request.jobs[index] as number;
    const step = index - request.jobs.indexOf(job);
    const { op, name } = (jobs[job] as BatchStep[])[step] as BatchStep;
    return { job, step, error: new PathError(op === 'append' ? 'write' : op, name, codedError(code, message)) };
  });
}
