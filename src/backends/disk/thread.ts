import type { Worker } from 'node:worker_threads';

/**
 * Makes the function that answers a thread's requests. It is sent as text, so it can use nothing from its module.
 * The `ArrayBuffer`s among the fields of a reply are moved, not copied.
 */
export type Program<Request, Reply> = () => (request: Request) => Reply;

function serve(program: Program<unknown, object>): void {
  const { parentPort } = process.getBuiltinModule('node:worker_threads');
  const answer = program();
  parentPort?.on('message', (request) => {
    const reply = answer(request);
    parentPort.postMessage(
      reply,
      Object.values(reply).filter((field) => field instanceof ArrayBuffer),
    );
  });
  parentPort?.postMessage('ready');
}

/** A worker thread that answers requests in order, with plain system calls. It keeps the process alive only while it works. */
export class Thread<Request, Reply extends object> {
  state: 'starting' | 'ready' | 'failed' = 'starting';
  readonly #worker: Worker;
  readonly #waiting: { resolve(reply: Reply): void; reject(error: Error): void }[] = [];

  /** It throws where threads are not allowed. */
  constructor(program: Program<Request, Reply>) {
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    this.#worker = new Worker(`(${serve})(${program})`, {
      eval: true,
      execArgv: [],
      env: {},
      trackUnmanagedFds: false,
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    });
    this.#worker.on('message', (reply: Reply) => {
      if (this.state === 'starting') this.state = 'ready';
      else this.#waiting.shift()?.resolve(reply);
      if (this.#waiting.length === 0) this.#worker.unref();
    });
    this.#worker.on('error', (error) => {
      this.state = 'failed';
      for (const { reject } of this.#waiting.splice(0)) reject(error);
    });
    this.#worker.unref();
  }

  /** How many requests it has not answered yet. */
  get load(): number {
    return this.#waiting.length;
  }

  ask(request: Request): Promise<Reply> {
    return new Promise((resolve, reject) => {
      this.#worker.ref();
      this.#waiting.push({ resolve, reject });
      this.#worker.postMessage(request);
    });
  }
}
