/** What runs on the write thread, and the form of its messages. */
import type { BatchStep } from '../../fs/batch/write-batch.js';

/** A batch in a form that is cheap to send. Each array has one item for each step. */
export interface Request {
  paths: (string | Uint8Array)[];
  ops: BatchStep['op'][];
  jobs: number[];
  modes: number[];
  /** The permissions to set afterwards, or -1. */
  chmods: number[];
  /** In seconds since 1970. */
  times: number[];
  /** Where its bytes end in `data`. They begin where those of the step before end. */
  ends: number[];
  data: SharedArrayBuffer;
}

export interface Reply {
  failures: { index: number; code: string; message: string }[];
}

export function writeProgram(): (request: Request) => Reply {
  const fs = process.getBuiltinModule('node:fs');
  const { O_WRONLY, O_CREAT, O_APPEND, O_EXCL } = fs.constants;

  return ({ paths, ops, jobs, modes, chmods, times, ends, data }) => {
    const bytes = new Uint8Array(data);

    function fill(fd: number, index: number, time?: number): void {
      const end = ends[index] as number;
      try {
        for (let at = ends[index - 1] ?? 0; at < end; ) at += fs.writeSync(fd, bytes, at, end - at);
        if (time !== undefined) fs.futimesSync(fd, time, time);
      } finally {
        fs.closeSync(fd);
      }
    }
    function doStep(path: string | Buffer, index: number): void {
      const op = ops[index];
      const time = times[index] as number;
      if (op === 'mkdir') fs.mkdirSync(path, modes[index]);
      else if (op === 'chtimes') fs.utimesSync(path, time, time);
      else if (op === 'append') fill(fs.openSync(path, O_WRONLY | O_CREAT | O_APPEND, modes[index]), index);
      else {
        const fd = fs.openSync(path, O_WRONLY | O_CREAT | O_EXCL, modes[index]);
        try {
          fill(fd, index, time);
        } catch (error) {
          fs.unlinkSync(path);
          throw error;
        }
      }
      const chmod = chmods[index] as number;
      if (chmod >= 0) fs.chmodSync(path, chmod);
    }

    const failures: Reply['failures'] = [];
    let failedJob: number | undefined;
    for (const [index, path] of paths.entries()) {
      if (jobs[index] === failedJob) continue;
      try {
        doStep(typeof path === 'string' ? path : Buffer.from(path), index);
      } catch (error) {
        const { code = 'EIO', message } = error as NodeJS.ErrnoException;
        failures.push({ index, code, message });
        failedJob = jobs[index];
      }
    }
    return { failures };
  };
}
