import type { Recording } from '../../capture/recording.js';
import { urlOf } from '../../inspect/exchanges.js';
import { HttpDecoder, type HttpEvent } from '../../inspect/http.js';
import type { Tap } from '../forward.js';
import { type Context, logOutcome, type Outcome } from './context.js';

/** Logs the requests that pass through a decrypted tunnel, without touching them. `end` tells whether there were any. */
export function observeRequests(context: Context, recording: Recording, server: string): Tap & { end(): boolean } {
  let decoder = context.onLog && new HttpDecoder();
  const pending = new Map<number, Outcome>();
  let any = false;

  function see(events: Iterable<HttpEvent>): void {
    for (const event of events) {
      const outcome = 'exchange' in event && event.direction === 'input' ? pending.get(event.exchange) : undefined;
      if (event.type === 'request') {
        const url = urlOf({ tls: true, server }, event.head);
        pending.set(event.exchange, { method: event.head.method, url, status: '-', size: 0, began: Date.now() });
        any = true;
      } else if (event.type === 'raw' || event.type === 'frames') decoder = undefined;
      else if (outcome && event.type === 'response') outcome.status = event.head.status;
      else if (outcome && event.type === 'body') outcome.size += event.data.length;
      else if (outcome && event.type === 'end') {
        pending.delete(event.exchange);
        logOutcome(context, recording, outcome);
      }
    }
  }

  return {
    drained: () => recording.drained(),
    disconnect: (side) => recording.disconnect(side),
    write(direction, data) {
      see(decoder?.push(direction, data) ?? []);
      return recording.write(direction, data);
    },
    end() {
      see(decoder?.end() ?? []);
      for (const outcome of pending.values()) logOutcome(context, recording, outcome);
      return any;
    },
  };
}
