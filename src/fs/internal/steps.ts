import { pause } from '../batch/pace.js';

/**
 * How one algorithm serves both synchronous and asynchronous file systems.
 *
 * An algorithm is a generator that says `yield* wait(x)` where an async function would say `await x`.
 * `runAsync` awaits each `x`; `runSync` hands it straight back. Nothing here is public.
 */
export type Steps<T> = Generator<unknown, T, unknown>;

/** A result that may or may not have to be waited for. */
export type Maybe<T> = T | Promise<T>;

export function isThenable<T>(value: Maybe<T>): value is Promise<T> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** The `await` of an algorithm. */
export function* wait<T>(value: T): Steps<Awaited<T>> {
  return (isThenable(value) ? yield value : value) as Awaited<T>;
}

export async function runAsync<T>(steps: Steps<T>): Promise<T> {
  let step = steps.next();
  while (!step.done) {
    let value: unknown;
    try {
      value = await step.value;
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next(value);
  }
  return step.value;
}

export function runSync<T>(steps: Steps<T>): T {
  let step = steps.next();
  while (!step.done) {
    // Nobody will look at this promise again, so its failure must not end the process.
    Promise.resolve(step.value).catch(() => {});
    step = steps.throw(new TypeError('a …Sync function was given something asynchronous: use its twin without Sync'));
  }
  return step.value;
}

/** Runs `steps` with the driver of the given kind. */
export function run<T>(sync: boolean, steps: Steps<T>): Maybe<T> {
  return sync ? runSync(steps) : runAsync(steps);
}

/** Runs `body`, then closes `resource`. If both fail, the error of `body` is the one thrown. */
export function* closing<T>(resource: { close(): Maybe<void> }, body: Steps<T>): Steps<T> {
  let result: T;
  try {
    result = yield* body;
  } catch (error) {
    yield* attempt(() => wait(resource.close()));
    throw error;
  }
  yield* wait(resource.close());
  return result;
}

/** Gives `undefined` in place of any failure. */
export function* attempt<T>(start: () => Steps<T>): Steps<T | undefined> {
  try {
    return yield* start();
  } catch {
    return undefined;
  }
}

/**
 * Does `work` for each item of `queue`, which the work may add to, `width` at a time where waiting is possible.
 * After a failure nothing more is started, and it is thrown once the rest has settled.
 */
export function* drain<T>(sync: boolean, queue: T[], work: (item: T) => Steps<void>, width = 32): Steps<void> {
  if (sync) {
    for (const item of queue) yield* work(item);
    return;
  }
  yield new Promise<void>((resolve, reject) => {
    let next = 0;
    let running = 0;
    const failures: unknown[] = [];
    function* paced(item: T): Steps<void> {
      yield* wait(pause());
      yield* work(item);
    }
    const finish = (): void => {
      // Work is started in bursts: waking the thread pool for each item costs more than most items do.
      if (--running <= width / 2) fill();
    };
    const fail = (error: unknown): void => {
      failures.push(error);
      finish();
    };
    const fill = (): void => {
      for (; failures.length === 0 && running < width && next < queue.length; running++) {
        runAsync(paced(queue[next++] as T)).then(finish, fail);
      }
      if (running > 0) return;
      if (failures.length > 0) reject(failures[0]);
      else resolve();
    };
    fill();
  });
}
