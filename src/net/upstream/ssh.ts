import { Duplex } from 'node:stream';
import ssh2, { type AnyAuthMethod, type Client, type ClientChannel } from 'ssh2';
import { codedError } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import type { Endpoint } from '../address.js';
import { type Dial, type Engine, type UpstreamOptions, type Via, within } from './engine.js';
import { objectionTo } from './known-hosts.js';
import { Login } from './ssh-login.js';
import { hostKeyAlgorithms, readCredentials, readKnownHosts } from './ssh-settings.js';

interface Session {
  client: Client;
  streams: Set<Duplex>;
  lost: boolean;
}

const KEEPALIVE_MS = 15_000;
const TOO_MANY_FAILURES = /too many authentication failures/i;
const fewerKeys = (): string => `Name the one key to try with ${option('identity', 'FILE')}, or unset SSH_AUTH_SOCK`;

/** Gives a channel the manners of a socket. ssh2 itself reports a lost session as a clean end of each channel. */
function streamOf(channel: ClientChannel, session: Session): Duplex {
  const stream = new Duplex({
    read: () => channel.resume(),
    write: (data, _encoding, done) => channel.write(data, () => done()),
    final(done) {
      channel.end();
      done();
    },
    destroy(error, done) {
      session.streams.delete(stream);
      channel.removeAllListeners('data').resume().close();
      done(error);
    },
  });
  session.streams.add(stream);
  channel.on('data', (data: Buffer) => stream.push(data) || channel.pause());
  channel.on('end', () => stream.push(null));
  channel.on('error', (error: Error) => stream.destroy(error));
  channel.on('close', () => {
    const close = (): void => void stream.destroy();
    if (stream.readableEnded) close();
    else stream.once('end', () => setImmediate(close));
  });
  return stream.on('error', () => {});
}

/** Connects through one shared SSH session, which is made anew when it is lost. */
export async function sshEngine(via: Via, dial: Dial, timeout: number, options: UpstreamOptions): Promise<Engine> {
  const credentials = await readCredentials(via, options);
  let current: Promise<Session> | undefined;

  async function logIn(onLost: () => void): Promise<Session> {
    const { known, file } = await readKnownHosts(via, options);
    const sock = Object.assign(await dial(via), { allowHalfOpen: false });
    const session: Session = { client: new ssh2.Client(), streams: new Set(), lost: false };
    const lose = (): void => {
      session.lost = true;
      onLost();
      for (const stream of session.streams) stream.destroy(codedError('ECONNRESET', 'the SSH session was lost'));
    };
    sock.once('end', lose).once('close', lose);
    const login = new Login(credentials);
    let objection: string | undefined;
    const ready = new Promise<Session>((resolve, reject) => {
      session.client.on('ready', () => resolve(session));
      session.client.on('close', () => reject(new Error('the SSH server closed the connection')));
      session.client.on('error', (error) => {
        // An agent that fails is only one way less to log in.
        if (error.level === 'agent') return;
        const advice = TOO_MANY_FAILURES.test(error.message) ? `. ${fewerKeys()}` : '';
        reject(new Error(objection ?? error.message + advice));
        sock.destroy();
      });
      session.client.connect({
        sock,
        username: credentials.username,
        authHandler(offered, _partialSuccess, attempt) {
          const proceed = (method: AnyAuthMethod | undefined): void => {
            if (!method) throw new Error(login.explainRefusal());
            if (!session.lost) attempt(method);
          };
          login.next(offered).then(proceed).catch(reject);
        },
        algorithms: { serverHostKey: hostKeyAlgorithms(known) },
        keepaliveInterval: KEEPALIVE_MS,
        readyTimeout: 0,
        // This must not be async: ssh2 would take the promise for a yes.
        hostVerifier(key: Buffer): boolean {
          objection = objectionTo(key, via, known, file);
          return objection === undefined;
        },
      });
    });
    return within(timeout, sock, ready);
  }

  function shared(): Promise<Session> {
    if (current) return current;
    const forget = (): void => {
      if (current === attempt) current = undefined;
    };
    const attempt = logIn(forget);
    attempt.catch(forget);
    current = attempt;
    return attempt;
  }

  function open(session: Session, { host, port, path }: Endpoint): Promise<Duplex> {
    let wanted = true;
    const opening = new Promise<Duplex>((resolve, reject) => {
      const opened = (error: Error | undefined, channel: ClientChannel): void => {
        if (error) reject(error);
        else if (wanted) resolve(streamOf(channel, session));
        else channel.close();
      };
      if (path === undefined) session.client.forwardOut('127.0.0.1', 0, host, port, opened);
      else session.client.openssh_forwardOutStreamLocal(path, opened);
    });
    return within(timeout, { destroy: () => (wanted = false) }, opening);
  }

  return {
    warmUp: shared,
    async connect(target) {
      const session = await shared();
      // A session may turn out to be dead only when it is used.
      return open(session, target).catch(async (error) =>
        session.lost ? open(await shared(), target) : Promise.reject(error),
      );
    },
  };
}
