/** What a command's environment says about proxies, before and under `run`. */
import { codedError } from '../../fs/errors.js';
import type { UpstreamOptions } from '../../net/upstream/engine.js';
import { readVia } from '../../net/upstream/index.js';
import { java } from './clients/java.js';
import { ruby } from './clients/ruby.js';
import { wget } from './clients/wget.js';
import type { Settings } from './messages.js';
import { BUNDLE_VARIABLES, type Trust } from './trust.js';

/** curl reads only the lower-case `http_proxy`, and some programs only the upper-case names. */
const PROXY_VARIABLES = [
  'http_proxy',
  'https_proxy',
  'HTTP_PROXY',
  'HTTPS_PROXY',
  'npm_config_proxy',
  'npm_config_https_proxy',
  'EBFS_RUN_PROXY',
];
/** These would send some requests past us. */
const OTHER_ROUTES =
  /^(?:(?:no|all|grpc|no_grpc)_proxy|npm_config_(?:(?:https?[_-]|no)?proxy|cafile)|CARGO_HTTP_PROXY)$/i;
/** The first of these that is set names the command's own proxy. */
const INHERITED = ['https_proxy', 'HTTPS_PROXY', 'all_proxy', 'ALL_PROXY', 'http_proxy', 'HTTP_PROXY'];
const LOOPBACK = ['localhost', '127.0.0.0/8', '::1'];

/** The proxy that the command would have used, which becomes ours. */
export function inheritedUpstream(env: NodeJS.ProcessEnv): UpstreamOptions {
  const name = INHERITED.find((it) => env[it]?.trim());
  if (!name) return {};
  const proxy = (env[name] as string).trim();
  const via = proxy.includes('://') ? proxy : `http://${proxy}`;
  if (!readVia(via)) {
    const schemes = 'http://, https://, socks://, socks4:// or socks5://';
    throw codedError('EINVAL', `$${name} names no proxy that ebfs can use. Give it a URL of ${schemes}, or unset it`);
  }
  const exempt = [env.no_proxy, env.NO_PROXY].flatMap((list) => list?.split(/[\s,]+/) ?? []);
  return { via, noProxy: [...LOOPBACK, ...exempt] };
}

export async function environmentFor(
  inherited: NodeJS.ProcessEnv,
  proxy: string,
  trust: Trust,
  settings: Settings,
): Promise<NodeJS.ProcessEnv> {
  const env = Object.fromEntries(Object.entries(inherited).filter(([name]) => !OTHER_ROUTES.test(name)));
  for (const name of PROXY_VARIABLES) env[name] = proxy;
  for (const name of BUNDLE_VARIABLES) env[name] = trust.bundle;
  for (const setUp of [java, ruby, wget]) Object.assign(env, await setUp({ ...trust, inherited, proxy }));
  const preload = `--require ${JSON.stringify(trust.preload)}`;
  return {
    ...env,
    NODE_EXTRA_CA_CERTS: trust.extra,
    EBFS_RUN_GATE: JSON.stringify(settings),
    // For a Node whose script replaces NODE_OPTIONS.
    NODE_USE_ENV_PROXY: '1',
    NODE_OPTIONS: [preload, inherited.NODE_OPTIONS].filter(Boolean).join(' '),
  };
}
