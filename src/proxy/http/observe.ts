import type { OwnEnding } from '../../capture/format.js';
import type { Recording } from '../../capture/recording.js';
import { asBuffer } from '../../fs/runtime/bytes.js';
import { type Pair, Pairing } from '../../inspect/exchanges/pairing.js';
import { whatWasSent } from '../../net/causes.js';
import type { TrafficEvent } from '../../protocols/events.js';
import { TrafficDecoder } from '../../protocols/traffic.js';
import type { Tap } from '../forward.js';
import { type Context, logOutcome } from './context.js';

interface Observer extends Tap {
  /** Logs the requests that are still open. Tells whether the log then says all about the connection. */
  end(ending: OwnEnding): boolean;
}

/** Logs the HTTP requests that pass through a decrypted tunnel, without touching them. */
export function observeRequests(context: Context, recording: Recording, server: string): Observer {
  const decoder = context.onLog && new TrafficDecoder({ server, tls: true, time: new Date() });
  const pairing = new Pairing(0);
  /** Those that the end of the connection may explain. */
  const cutOff: Pair[] = [];
  let any = false;
  let invalid: string | undefined;

  function log({ request, response }: Pair, error?: string): void {
    const { method, target: url, head } = request.start;
    if (!head) return;
    const status = response?.start.head?.status ?? '-';
    any = true;
    logOutcome(context, recording, { method, url, status, size: response?.bodySize ?? 0, began: +request.time, error });
  }

  function* noticingRaw(events: Iterable<TrafficEvent>): Generator<TrafficEvent> {
    for (const event of events) {
      if (event.type === 'raw' && event.direction === 'input') invalid ??= whatWasSent(event.data);
      yield event;
    }
  }

  function see(events: Iterable<TrafficEvent>): void {
    for (const pair of pairing.take(noticingRaw(events))) {
      if (pair.ending?.complete || pair.ending?.note) log(pair, pair.ending.note);
      else cutOff.push(pair);
    }
  }

  return {
    drained: () => recording.drained(),
    disconnect: (side) => recording.disconnect(side),
    write(direction, data) {
      if (decoder && !decoder.isOver) see(decoder.push(direction, asBuffer(data), new Date()));
      return recording.write(direction, data);
    },
    end({ reason, error }) {
      const waiting = pairing.openCount + cutOff.length;
      see(decoder?.end(error === undefined) ?? []);
      const ended = error ?? `the ${reason.replace('-end', '')} closed the connection`;
      const cause = invalid ? `the server does not speak HTTP/1. ${invalid}` : ended;
      for (const pair of [...cutOff, ...pairing.rest()]) log(pair, pair.ending?.complete ? undefined : cause);
      // Many clients reset a connection that they are done with. Any other failure needs a line.
      return any && (waiting > 0 || error === undefined || reason === 'client-reset');
    },
  };
}
