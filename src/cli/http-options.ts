import { codedError } from '../fs/errors.js';
import type { HttpProxyOptions } from '../proxy/http/server.js';
import { type Command, Option } from './commander.js';
import {
  addAuthorityOptions,
  addRecordingOptions,
  addUpstreamOptions,
  libraryOptions,
  type ServerFlags,
} from './serving.js';
import { duration } from './values.js';

export type HttpFlags = HttpProxyOptions & ServerFlags & { archive?: string; engine?: string; remote?: string };

const SCHEMES: Record<string, string> = { socks: 'socks5', ssh: 'ssh', gae: 'https' };

/** mallory's `-engine` and `-remote`, as a `--via`. */
function viaOf({ engine, remote, via }: HttpFlags): string | undefined {
  if (engine === undefined || engine === 'direct') return engine ?? via ?? remote?.replace(/^https:/, 'relay+https:');
  if (!remote) throw codedError('EINVAL', `-engine=${engine} needs -remote=URL`);
  const url = remote.includes('://') ? remote : `${SCHEMES[engine]}://${remote}`;
  if (engine === 'gae') return `relay+${url.replace(/^relay\+/, '')}`;
  if (!url.startsWith(SCHEMES[engine] as string)) {
    throw codedError('EINVAL', `-engine=${engine} needs a -remote that begins with ${SCHEMES[engine]}://`);
  }
  return url;
}

/** The flags of the HTTP proxy as the library takes them. */
export function httpOptions<T extends HttpFlags>(flags: T) {
  const auth = flags.auth ?? (process.env.EBFS_AUTH || undefined);
  // mallory's GAE engine always decrypts, since it can carry HTTPS in no other way.
  const intercept = flags.intercept ?? (flags.engine === 'gae' || undefined);
  return libraryOptions({ ...flags, auth, intercept, via: viaOf(flags) });
}

export function addHttpOptions(command: Command, defaultAddress: string): Command {
  command
    .option('-i, --listen <address>', `[ADDR][:PORT] or unix:PATH (default: ${defaultAddress})`)
    .option('--intercept [host...]', 'decrypt HTTPS: of all hosts, or of those that fit these patterns')
    .option('--pac <file|url>', 'serve this as /pac, read afresh each time')
    .option('--auth <user:password>', 'ask clients for these credentials (default: $EBFS_AUTH)')
    .option('--head-timeout <time>', "how long a client may take over a request's head (default: 30s)", duration)
    .addOption(
      new Option('--engine <name>', "mallory's -engine").choices(['direct', 'socks', 'ssh', 'gae']).conflicts('via'),
    )
    .addOption(new Option('--remote <url>', "mallory's -remote").conflicts('via'));
  return addUpstreamOptions(addRecordingOptions(addAuthorityOptions(command)));
}
