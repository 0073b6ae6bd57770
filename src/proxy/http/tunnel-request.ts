import type { Duplex } from 'node:stream';
import type { Header } from '../../content/headers.js';
import type { Boundary } from '../../net/boundary.js';
import type { Unreachable } from '../../net/causes.js';
import { type Answer, serializeAnswer } from '../../net/hop.js';
import { linger } from '../../net/streams.js';
import type { Target } from '../../net/target.js';
import type { RequestHead } from '../../protocols/heads.js';
import type { Client } from './client.js';
import { passesLogin } from './heads.js';
import { unreachableHeaders } from './unreachable.js';

const ESTABLISHED = 'HTTP/1.1 200 Connection established\r\n\r\n';

/** A client's wish for a stream to `target`: a CONNECT, or a socket that `run` has caught. It is answered once. */
export interface TunnelRequest {
  target: Target;
  peer: string;
  boundary: Boundary;
  /** The client's credentials for an upstream proxy. */
  login?: Header[];
  /** Gives the client's stream. `address` is the server's IP address, if that is known. */
  accept(address?: string): Duplex | Promise<Duplex>;
  /** `code` is set if the server cannot be reached. */
  refuse(answer: Answer, code?: Unreachable): void;
}

/** Takes the stream over from `client`, whose request `head` is a CONNECT. */
export function connectRequest(client: Client, head: RequestHead, target: Target): TunnelRequest {
  const { context, peer, boundary } = client;
  const stream = client.wire.release();
  const isLoginPassed = passesLogin({ ...context, upstream: context.upstream.for(target) });
  return {
    target,
    peer,
    boundary,
    login: isLoginPassed ? head.headers.filter(([name]) => /^proxy-authorization$/i.test(name)) : undefined,
    accept() {
      stream.write(ESTABLISHED);
      return stream;
    },
    refuse(answer, code) {
      const headers = [...(answer.headers ?? []), ...unreachableHeaders(target, code)];
      stream.write(serializeAnswer({ ...answer, headers }));
      linger(stream);
    },
  };
}
