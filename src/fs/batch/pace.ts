/** Work that only ever waits for settled promises holds the event loop. This lets it pause. */

/** After this long without a turn of the event loop, `pause` asks for one. */
const SLICE_MS = 4;

/** For a browser, whose timers wait for 4 ms at least, and for a second in a tab that is hidden. */
function afterMessage(callback: () => void): void {
  const { port1, port2 } = new MessageChannel();
  port1.addEventListener('message', callback);
  port1.addEventListener('message', () => port1.close());
  port1.start();
  port2.postMessage(undefined);
}

// Taken now, and not from the globals, so that a test which fakes the timers does not stop the work for ever.
const afterTurn: (callback: () => void) => unknown =
  globalThis.process?.getBuiltinModule?.('node:timers').setImmediate ?? afterMessage;

export const nextTurn = (): Promise<void> => new Promise((resolve) => afterTurn(resolve));

/** Milliseconds on a clock that never goes back. In Node, `performance` takes several to load. */
export const now: () => number =
  typeof globalThis.process?.uptime === 'function' ? () => 1000 * process.uptime() : () => performance.now();

let turn: Promise<void> | undefined;
let sliceStart = 0;

/** Gives a promise to wait for if the event loop is due for a turn, and otherwise nothing. It is cheap to call. */
export function pause(): Promise<void> | undefined {
  if (turn) return now() - sliceStart < SLICE_MS ? undefined : turn;
  sliceStart = now();
  turn = new Promise((resolve) =>
    afterTurn(() => {
      turn = undefined;
      resolve();
    }),
  );
  return undefined;
}
