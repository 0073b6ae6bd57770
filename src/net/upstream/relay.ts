import { Agent, type ClientRequestArgs, type IncomingMessage, request } from 'node:http';
import { Duplex } from 'node:stream';
import { headerText } from '../../content/text.js';
import { formatEndpoint } from '../address.js';
import { failure } from '../causes.js';
import type { Dial, Engine, Via } from './engine.js';

/** The path to which requests are posted. */
export const RELAY_PATH = '/http';

/** Keeps connections to the relay alive, and makes them with `dial`. */
class DialingAgent extends Agent {
  constructor(private readonly dial: () => Promise<Duplex>) {
    super({ keepAlive: true, timeout: 4000 });
  }

  override createConnection(
    _options: ClientRequestArgs,
    done: (error: Error | null, stream: Duplex) => void,
  ): undefined {
    this.dial().then(
      (stream) => done(null, Object.assign(stream, { allowHalfOpen: false }).resume()),
      (error) => done(error, undefined as never),
    );
  }
}

function refusal({ statusCode, statusMessage }: IncomingMessage): Error {
  const advice = statusCode === 401 ? '. Give its token in EBFS_RELAY_TOKEN, or as relay+https://TOKEN@HOST' : '';
  return new Error(`the relay answered ${statusCode} ${headerText(statusMessage ?? '')}${advice}`);
}

/** Sends each request as the body of a POST to a relay, whose reply holds the response. */
export function relayEngine(via: Via, dial: Dial): Engine {
  const token = via.password || via.user || process.env.EBFS_RELAY_TOKEN;
  const agent = new DialingAgent(() => dial(via));
  const headers = {
    Host: formatEndpoint(via).replace(via.scheme === 'relay+https' ? /:443$/ : /:80$/, ''),
    'Content-Type': 'message/http',
    ...(token && { Authorization: `Bearer ${token}` }),
  };
  const path = via.prefix.replace(/\/(?:http)?$/, '') + RELAY_PATH;

  async function open(): Promise<Duplex> {
    let reply: IncomingMessage | undefined;
    const post = request({ agent, host: via.host, port: via.port, method: 'POST', path, headers });
    const stream = new Duplex({
      read: () => reply?.resume(),
      write: (data, _encoding, done) => post.write(data, () => done()),
      final: (done) => post.end(() => done()),
      destroy(error, done) {
        // Once the response is whole, the rest of the reply is only its last chunk, and the connection can be kept.
        if (reply && post.writableEnded) setTimeout(() => reply?.complete || post.destroy(), 100).unref();
        else post.destroy();
        reply?.removeAllListeners('data').resume();
        done(error);
      },
    });
    const fail = (error: unknown): void => void stream.destroy(failure('the relay failed', error));
    post.on('error', fail).on('response', (response) => {
      reply = response.on('error', fail);
      if (response.statusCode !== 200) return void stream.destroy(refusal(response));
      response.on('data', (data) => stream.push(data) || response.pause()).on('end', () => stream.push(null));
    });
    return stream.on('error', () => {});
  }

  return { carrier: { open, headers: [], oneShot: true }, close: () => agent.destroy() };
}
