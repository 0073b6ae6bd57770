import { asyncPort, type Port, type ReadResult } from '../internal/port.js';
import { runAsync } from '../internal/steps.js';
import { inNameOrder } from '../names.js';
import { listDir } from '../read-dir.js';
import type { DirEntry, FS } from '../types.js';
import { BATCH_STEPS, BATCHES_AHEAD, readBatchSteps, type Step } from './read-batch.js';

/** Does `steps`, and gives their results in order. */
type Gather = (steps: readonly Step[]) => Promise<ReadResult[]>;

interface Call {
  steps: readonly Step[];
  resolve(results: ReadResult[]): void;
  reject(error: unknown): void;
}

/** Joins the calls that are made at about the same time into batches, of which only a few are under way at once. */
function gatherer(port: Port): Gather {
  const waiting: Call[] = [];
  let underWay = 0;
  let scheduled = false;

  async function send(calls: Call[], steps: Step[]): Promise<void> {
    underWay++;
    try {
      const results = await runAsync(readBatchSteps(port, steps));
      let at = 0;
      for (const call of calls) {
        call.resolve(results.slice(at, at + call.steps.length));
        at += call.steps.length;
      }
    } catch (error) {
      for (const call of calls) call.reject(error);
    }
    underWay--;
    schedule();
  }

  function sendWaiting(): void {
    scheduled = false;
    while (underWay < BATCHES_AHEAD && waiting.length > 0) {
      const steps: Step[] = [];
      let count = 0;
      while (count < waiting.length && steps.length < BATCH_STEPS) steps.push(...(waiting[count++] as Call).steps);
      send(waiting.splice(0, count), steps);
    }
  }

  function schedule(): void {
    if (scheduled || waiting.length === 0) return;
    scheduled = true;
    Promise.resolve().then(sendWaiting);
  }

  return (steps) =>
    new Promise((resolve, reject) => {
      waiting.push({ steps, resolve, reject });
      schedule();
    });
}

/** `port`, with a `readDir` whose calls share batches, if it has any use for them. */
export function listingInBatches(port: Port): Port {
  if (!port.readBatch || port.store) return port;
  const join = gatherer(port);
  const entriesOf = (results: ReadResult[]): DirEntry[] => {
    const { entries, error } = results[0] as ReadResult;
    if (!entries) throw error;
    return port.ordered ? entries : inNameOrder(entries);
  };
  let direct = port.directListings?.() ?? 0;
  const readDir = (name: string) =>
    direct-- > 0 ? listDir(port, name) : join([{ op: 'readDir', name }]).then(entriesOf);
  return { ...port, ordered: true, readDir };
}

const shared = new WeakMap<FS, Gather>();

/** Does `steps`, in batches that all callers share who read `fsys` at about the same time. */
export async function gather(fsys: FS, steps: readonly Step[]): Promise<ReadResult[]> {
  const join = shared.get(fsys) ?? gatherer(asyncPort(fsys));
  shared.set(fsys, join);
  if (steps.length <= BATCH_STEPS) return steps.length === 0 ? [] : join(steps);
  const parts: Promise<ReadResult[]>[] = [];
  for (let at = 0; at < steps.length; at += BATCH_STEPS) parts.push(join(steps.slice(at, at + BATCH_STEPS)));
  return (await Promise.all(parts)).flat();
}
