import { capability } from '../internal/capability.js';
import { WRITES } from '../internal/port.js';
import type { WritableFS } from '../write/writable.js';

/** One write of a batch. */
export type BatchStep =
  | { op: 'mkdir'; name: string; mode: number }
  /** Adds bytes to a file, which is created if need be. */
  | { op: 'append'; name: string; mode: number; data: Uint8Array[] }
  /** Makes a new file, whole and with its time, or else none. */
  | { op: 'create'; name: string; mode: number; data: Uint8Array[]; modTime: Date; chmod?: number }
  /** In both, `chmod` gives permissions that the umask has no say in. */
  | { op: 'chtimes'; name: string; modTime: Date; chmod?: number };

/** Where a job stopped, and why. */
export interface BatchFailure {
  job: number;
  step: number;
  error: unknown;
}

/** Does the jobs in order. A job ends at its first failure, and the next still runs. */
export type WriteBatch = (jobs: BatchStep[][]) => Promise<BatchFailure[]>;

/** Of a file system that does many small writes for less than one call each. */
export const WRITE_BATCH = capability<WriteBatch>('writeBatch', WRITES);

/** The steps that a recorder takes. */
export type RecordingStep = BatchStep & { op: 'mkdir' | 'append' };

async function writeStep(fsys: WritableFS, step: RecordingStep): Promise<void> {
  if (step.op === 'mkdir') return fsys.mkdir(step.name, step.mode);
  const file = await fsys.append(step.name, { mode: step.mode });
  try {
    await file.write(Buffer.concat(step.data));
  } finally {
    await file.close();
  }
}

/** Does the jobs in one batch, or one call at a time where `fsys` has no such thing. */
export async function writeBatch(fsys: WritableFS, jobs: RecordingStep[][]): Promise<BatchFailure[]> {
  const write = WRITE_BATCH.of(fsys);
  if (write) return write(jobs);
  const failures: BatchFailure[] = [];
  for (const [job, steps] of jobs.entries()) {
    let step = 0;
    try {
      for (; step < steps.length; step++) await writeStep(fsys, steps[step] as RecordingStep);
    } catch (error) {
      failures.push({ job, step, error });
    }
  }
  return failures;
}
