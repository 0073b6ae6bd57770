import type { WritableFS } from './writable.js';

/** Make a directory, or add bytes to a file, which is created if need be. */
export type BatchStep = { mkdir: string; mode: number } | { append: string; mode: number; data: Uint8Array[] };

/** Where a job stopped, and why. */
export interface BatchFailure {
  job: number;
  step: number;
  error: unknown;
}

/** A writable file system that does many small writes for less than one call each. */
export interface BatchFS extends WritableFS {
  /** Does the jobs in order. A job ends at its first failure, and the next still runs. */
  writeBatch(jobs: BatchStep[][]): Promise<BatchFailure[]>;
}

async function writeStep(fsys: WritableFS, step: BatchStep): Promise<void> {
  if ('mkdir' in step) return fsys.mkdir(step.mkdir, step.mode);
  const file = await fsys.append(step.append, { mode: step.mode });
  try {
    await file.write(Buffer.concat(step.data));
  } finally {
    await file.close();
  }
}

/** Does the jobs with `fsys.writeBatch`, or one call at a time where there is none. */
export async function writeBatch(fsys: WritableFS | BatchFS, jobs: BatchStep[][]): Promise<BatchFailure[]> {
  if ('writeBatch' in fsys) return fsys.writeBatch(jobs);
  const failures: BatchFailure[] = [];
  for (const [job, steps] of jobs.entries()) {
    let step = 0;
    try {
      for (; step < steps.length; step++) await writeStep(fsys, steps[step] as BatchStep);
    } catch (error) {
      failures.push({ job, step, error });
    }
  }
  return failures;
}
