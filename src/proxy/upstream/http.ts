import type { Duplex } from 'node:stream';
import { type Header, parseStatusLine, serializeHead } from '../../inspect/head.js';
import { formatEndpoint } from '../address.js';
import { Wire } from '../http/wire.js';
import { type Dial, type Engine, type Via, within } from './engine.js';

/** Goes through another HTTP proxy: plain requests as they are, and all else by CONNECT. */
export function httpEngine(via: Via, dial: Dial, timeout: number): Engine {
  const credentials = Buffer.from(`${via.user}:${via.password}`).toString('base64');
  const headers: Header[] = via.user || via.password ? [['Proxy-Authorization', `Basic ${credentials}`]] : [];

  async function tunnel(stream: Duplex, target: string): Promise<Duplex> {
    stream.write(
      serializeHead({ method: 'CONNECT', target, version: 'HTTP/1.1', headers: [['Host', target], ...headers] }),
    );
    const wire = new Wire(stream, parseStatusLine, false);
    for (;;) {
      const head = (await wire.head())?.head;
      if (!head) throw wire.error ?? new Error('the proxy closed the connection');
      if (head.status >= 300) throw new Error(`the proxy answered ${head.status} ${head.reason}`);
      if (head.status >= 200) return wire.release();
    }
  }

  return {
    carrier: { open: () => dial(via), headers, oneShot: false },
    async connect(target) {
      const stream = await dial(via);
      return within(timeout, stream, tunnel(stream, formatEndpoint(target)));
    },
  };
}
