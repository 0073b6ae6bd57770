import { messageOf } from '../fs/errors.js';

/** Where a server's news goes. The lines hold text from the network as it came. */
export interface Reporting {
  /** Hears one line for each connection or request. */
  onLog?: (line: string) => void;
  /** Hears of trouble that the user should act on. */
  onWarning?: (message: string) => void;
}

type Listener = (text: string) => void;

/** Calls `listener`, and hands what it throws, or its promise rejects with, to `onFailure`. */
function catching(listener: Listener, onFailure: (error: unknown) => void): Listener {
  return (text) => {
    try {
      const result: unknown = listener(text);
      if (result instanceof Promise) result.catch(onFailure);
    } catch (error) {
      onFailure(error);
    }
  };
}

/** The same options, with callbacks whose failure harms no connection. The first failure of each is a warning. */
export function withSafeReporting<T extends Reporting>(options: T): T {
  const firstOnly = (name: string, warn: Listener) => {
    let warned = false;
    return (error: unknown): void => {
      if (!warned) warn(`${name} failed: ${messageOf(error)}`);
      warned = true;
    };
  };
  const warnProcess: Listener = (message) => process.emitWarning(message);
  const onWarning = options.onWarning && catching(options.onWarning, firstOnly('onWarning', warnProcess));
  const onLog = options.onLog && catching(options.onLog, firstOnly('onLog', onWarning ?? warnProcess));
  return { ...options, onLog, onWarning };
}
