import type { Duplex } from 'node:stream';
import { type Header, headerValues } from '../../content/headers.js';
import { headerText } from '../../content/text.js';
import { option } from '../../fs/option-names.js';
import type { ResponseHead } from '../../protocols/heads.js';
import { HttpError, parseStatusLine, serializeHead } from '../../protocols/http1/head.js';
import { formatEndpoint } from '../address.js';
import { failure, whatWasSent } from '../causes.js';
import { Wire } from '../wire.js';
import { type Dial, type Engine, LoginNeeded, type Via, within } from './engine.js';

function refusalOf(head: ResponseHead): Error {
  const answered = `the proxy answered ${head.status} ${headerText(head.reason)}`.trimEnd();
  if (head.status !== 407) return new Error(answered);
  const challenge = headerValues(head, 'proxy-authenticate').map(
    (value): Header => ['Proxy-Authenticate', value.replace(/[\r\0]/g, ' ')],
  );
  return new LoginNeeded(
    `${answered}. Give its user and password as ${option('via', 'http://USER:PASSWORD@HOST:PORT')}`,
    challenge,
  );
}

async function tunnel(stream: Duplex, target: string, login: Header[]): Promise<Duplex> {
  const headers: Header[] = [['Host', target], ...login];
  stream.write(serializeHead({ method: 'CONNECT', target, version: 'HTTP/1.1', headers }));
  const wire = new Wire(stream, parseStatusLine, false);
  const notHttp = (cause: unknown): Error => {
    const { unread } = wire.parser;
    return failure('the proxy gave no valid answer', cause, unread.length > 0 ? whatWasSent(unread) : '');
  };
  for (;;) {
    const read = await wire
      .head()
      .catch((error) => Promise.reject(error instanceof HttpError ? notHttp(error) : error));
    if (!read) throw notHttp(wire.error ?? new Error('it closed the connection'));
    if (read.head.status >= 300) throw refusalOf(read.head);
    if (read.head.status >= 200) return wire.release();
  }
}

/** Goes through another HTTP proxy: plain requests as they are, and all else by CONNECT. */
export function httpEngine(via: Via, dial: Dial, timeout: number): Engine {
  const credentials = Buffer.from(`${via.user}:${via.password}`).toString('base64');
  const headers: Header[] = via.user || via.password ? [['Proxy-Authorization', `Basic ${credentials}`]] : [];
  return {
    carrier: { open: () => dial(via), headers, oneShot: false, takesLogin: headers.length === 0 },
    async connect(target, login = headers) {
      const stream = await dial(via);
      return within(timeout, stream, tunnel(stream, formatEndpoint(target), login));
    },
  };
}
