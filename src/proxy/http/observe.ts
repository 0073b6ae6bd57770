import type { OwnEnding } from '../../capture/format.js';
import type { Recording } from '../../capture/recording.js';
import { urlOf } from '../../inspect/exchanges.js';
import { whatWasSent } from '../../net/causes.js';
import { HttpDecoder, type HttpEvent } from '../../protocols/http1/decoder.js';
import type { Tap } from '../forward.js';
import { type Context, logOutcome, type Outcome } from './context.js';

interface Observer extends Tap {
  /** Logs the requests that are still open. Tells whether the log then says all about the connection. */
  end(ending: OwnEnding): boolean;
}

/** Logs the requests that pass through a decrypted tunnel, without touching them. */
export function observeRequests(context: Context, recording: Recording, server: string): Observer {
  let decoder = context.onLog && new HttpDecoder();
  const pending = new Map<number, Outcome>();
  let any = false;
  let invalid: string | undefined;

  function see(events: Iterable<HttpEvent>): void {
    for (const event of events) {
      const outcome = 'exchange' in event && event.direction === 'input' ? pending.get(event.exchange) : undefined;
      if (event.type === 'request') {
        const url = urlOf({ tls: true, server }, event.head);
        pending.set(event.exchange, { method: event.head.method, url, status: '-', size: 0, began: Date.now() });
        any = true;
      } else if (event.type === 'raw' || event.type === 'frames') {
        if (event.type === 'raw' && event.direction === 'input') invalid ??= whatWasSent(event.data);
        decoder = undefined;
      } else if (outcome && event.type === 'response') outcome.status = event.head.status;
      else if (outcome && event.type === 'body') outcome.size += event.data.length;
      else if (outcome && event.type === 'end' && event.complete) {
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
    end({ reason, error }) {
      const waiting = pending.size;
      see(decoder?.end(error === undefined) ?? []);
      const ended = error ?? `the ${reason.replace('-end', '')} closed the connection`;
      const cause = invalid ? `the server does not speak HTTP/1. ${invalid}` : ended;
      for (const outcome of pending.values()) logOutcome(context, recording, { ...outcome, error: cause });
      // Many clients reset a connection that they are done with. Any other failure needs a line.
      return any && (waiting > 0 || error === undefined || reason === 'client-reset');
    },
  };
}
