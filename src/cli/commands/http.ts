import { codedError } from '../../fs/errors.js';
import { type HttpProxyOptions, startHttpProxy } from '../../proxy/http/server.js';
import { type Command, Option, withExamples } from '../commander.js';
import {
  addRecordingOptions,
  addUpstreamOptions,
  archiveName,
  libraryOptions,
  type ServerFlags,
  serve,
} from '../serving.js';
import { duration } from '../values.js';

type Flags = HttpProxyOptions & ServerFlags & { archive?: string; engine?: string; remote?: string };

const SCHEMES: Record<string, string> = { socks: 'socks5', ssh: 'ssh', gae: 'https' };

/** mallory's `-engine` and `-remote`, as a `--via`. */
function viaOf({ engine, remote, via }: Flags): string | undefined {
  if (engine === undefined || engine === 'direct') return engine ?? via ?? remote?.replace(/^https:/, 'relay+https:');
  if (!remote) throw codedError('EINVAL', `-engine=${engine} needs -remote=URL`);
  const url = remote.includes('://') ? remote : `${SCHEMES[engine]}://${remote}`;
  if (engine === 'gae') return `relay+${url.replace(/^relay\+/, '')}`;
  if (!url.startsWith(SCHEMES[engine] as string)) {
    throw codedError('EINVAL', `-engine=${engine} needs a -remote that begins with ${SCHEMES[engine]}://`);
  }
  return url;
}

async function run(flags: Flags): Promise<void> {
  const auth = flags.auth ?? (process.env.EBFS_AUTH || undefined);
  // mallory's GAE engine always decrypts, since it can carry HTTPS in no other way.
  const intercept = flags.intercept ?? flags.engine === 'gae';
  const starting = startHttpProxy(libraryOptions({ ...flags, auth, intercept, via: viaOf(flags) }));
  await serve(starting, `HTTP proxy${intercept ? ' that decrypts HTTPS' : ''}, recording into ${archiveName(flags)}`);
}

export function define(command: Command): void {
  command
    .description('Run an HTTP proxy, and record each client connection. Ctrl-C stops it.')
    .option('-i, --listen <address>', '[ADDR][:PORT] or unix:PATH (default: 127.0.0.1:1315)')
    .option('--intercept [host...]', 'decrypt HTTPS: of all hosts, or of those that fit these patterns')
    .option('--ca-cert <file>', 'sign with this authority instead of the local one')
    .option('--ca-key <file>', 'the private key of --ca-cert')
    .option('--pac <file|url>', 'serve this as /pac, read afresh each time')
    .option('--auth <user:password>', 'ask clients for these credentials (default: $EBFS_AUTH)')
    .option('--head-timeout <time>', "how long a client may take over a request's head (default: 30s)", duration)
    .addOption(
      new Option('--engine <name>', "mallory's -engine").choices(['direct', 'socks', 'ssh', 'gae']).conflicts('via'),
    )
    .addOption(new Option('--remote <url>', "mallory's -remote").conflicts('via'))
    .action(run);
  withExamples(
    addUpstreamOptions(addRecordingOptions(command)),
    'ebfs http                      # then: curl -x 127.0.0.1:1315 http://example.com',
    "ebfs http --intercept '*.example.com'",
    'ebfs http --via socks5://localhost:1080',
  );
}
