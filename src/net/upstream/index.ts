import { codedError } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import { formatEndpoint, isLoopback } from '../address.js';
import { causeOf, failure } from '../causes.js';
import type { Reporting } from '../listener.js';
import type { Target } from '../target.js';
import { type TrustOptions, tlsClient } from '../tls/client.js';
import { Direct } from './direct.js';
import {
  DEFAULT_CONNECT_TIMEOUT,
  type Dial,
  type Engine,
  type Upstream,
  type UpstreamOptions,
  type Via,
} from './engine.js';
import { noProxyMatcher } from './no-proxy.js';

const DEFAULT_PORTS = new Map([
  ['socks', 1080],
  ['socks4', 1080],
  ['socks4a', 1080],
  ['socks5', 1080],
  ['socks5h', 1080],
  ['ssh', 22],
  ['http', 80],
  ['https', 443],
  ['relay+http', 80],
  ['relay+https', 443],
]);

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Takes an upstream's URL apart, if it is one. Any character may stand unescaped in its password. */
export function readVia(text: string): Via | undefined {
  const [, scheme = '', credentials = '', rest] = /^([\w+]+):\/\/(?:(.*)@)?(.*)$/s.exec(text) ?? [];
  const defaultPort = DEFAULT_PORTS.get(scheme.toLowerCase());
  const url = URL.canParse(`via://${rest}`) ? new URL(`via://${rest}`) : undefined;
  if (!defaultPort || !url?.hostname || url.port === '0') return undefined;
  const [user = '', ...password] = credentials.split(':');
  return {
    scheme: scheme.toLowerCase(),
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: Number(url.port || defaultPort),
    user: unescaped(user),
    password: unescaped(password.join(':')),
    prefix: url.pathname,
  };
}

/** The error does not repeat the URL, since that may hold a password. */
function parseVia(text: string): Via {
  const via = readVia(text);
  if (via) return via;
  const forms = 'direct, socks5://HOST:PORT, ssh://USER@HOST, http://HOST:PORT or relay+https://HOST';
  throw codedError('EINVAL', `the upstream is no valid URL. For ${option('via')} use ${forms}`);
}

/** Each engine loads only when it is used. */
async function engineFor(
  via: Via,
  direct: Dial,
  timeout: number,
  options: UpstreamOptions & TrustOptions,
): Promise<Engine> {
  const dial: Dial = (hop) =>
    direct(hop).catch((error) => Promise.reject(failure(`cannot reach ${formatEndpoint(hop)}`, error)));
  if (via.scheme === 'ssh') return (await import('./ssh.js')).sshEngine(via, dial, timeout, options);
  if (via.scheme.startsWith('socks')) return (await import('./socks.js')).socksEngine(via, dial, timeout);
  const secure = via.scheme.endsWith('https') ? await tlsClient(options) : undefined;
  const open: Dial = secure ? async (hop) => secure(await dial(hop), hop) : dial;
  if (via.scheme.startsWith('relay')) return (await import('./relay.js')).relayEngine(via, open);
  return (await import('./http.js')).httpEngine(via, open, timeout);
}

/** Sets up the engine that `options.via` names. It connects to nothing yet. */
export async function openUpstream(options: UpstreamOptions & TrustOptions & Reporting): Promise<Upstream> {
  const timeout = options.connectTimeout ?? DEFAULT_CONNECT_TIMEOUT;
  const direct = new Direct(timeout);
  const via = options.via && options.via !== 'direct' ? parseVia(options.via) : undefined;
  const engine: Engine = via ? await engineFor(via, direct.connect, timeout, options) : { connect: direct.connect };
  const label = via && `${via.scheme}://${formatEndpoint(via)}`;
  const isListed = noProxyMatcher(options.noProxy ?? []);
  const isExempt = (target: Target): boolean => target.route === 'own' || isListed(target);
  const bypass = via ? await openUpstream({ connectTimeout: timeout }) : undefined;
  let closed = false;
  const upstream: Upstream = {
    label,
    local: !via || isLoopback(via.host),
    carriesOnlyHttp: !engine.connect,
    carrier: engine.carrier,
    for: (target) => (bypass && isExempt(target) ? bypass : upstream),
    async connect(target, login) {
      if (bypass && isExempt(target)) return bypass.connect(target);
      try {
        if (!engine.connect)
          throw new Error(`a relay carries only HTTP requests. For HTTPS, add ${option('intercept')}`);
        if (target.path !== undefined && via && via.scheme !== 'ssh') {
          throw new Error('only SSH can reach a Unix socket');
        }
        return await engine.connect(target, login);
      } catch (error) {
        throw failure(`cannot connect to ${formatEndpoint(target)}${label ? ` via ${label}` : ''}`, error);
      }
    },
    start(listener) {
      direct.listener = listener;
      bypass?.start(listener);
      engine.warmUp?.().catch((error) => closed || options.onWarning?.(`${label}: ${causeOf(error)}`));
    },
    close() {
      closed = true;
      engine.close?.();
      bypass?.close();
      direct.close();
    },
  };
  return upstream;
}
