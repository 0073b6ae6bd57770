import { codeOf, reasonOf } from '../fs/errors.js';
import { flush, print, warn } from './output.js';

/** Prints each text as it comes, until Ctrl-C. */
export async function printLive(texts: (signal: AbortSignal) => AsyncIterable<string>): Promise<void> {
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
  try {
    for await (const text of texts(stop.signal)) await (print(text) ?? flush());
  } catch (error) {
    // A proxy that stops takes its memory with it, which is the natural end of following that.
    if (codeOf(error) !== 'ECONNRESET') throw error;
    warn(reasonOf(error));
  }
}
