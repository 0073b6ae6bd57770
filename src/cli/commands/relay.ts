import { type RelayOptions, startRelay } from '../../proxy/relay.js';
import { type Command, withExamples } from '../commander.js';
import { addTrustOptions, libraryOptions, type ServerFlags, serve } from '../serving.js';

async function run(flags: RelayOptions & ServerFlags): Promise<void> {
  const { PORT, EBFS_RELAY_TOKEN } = process.env;
  const token = flags.token ?? EBFS_RELAY_TOKEN;
  // A host that sets PORT reaches the relay from outside, which only a token makes safe.
  const hosted = PORT ? `${token ? '0.0.0.0' : ''}:${PORT}` : undefined;
  await serve(startRelay(libraryOptions({ ...flags, token, listen: flags.listen ?? hosted })), 'relay');
}

export function define(command: Command): void {
  command
    .description('Run the far end of --via relay+https://HOST. It records nothing.')
    .option(
      '-i, --listen <address>',
      '[ADDR][:PORT] (default: $PORT, on all addresses if there is a token; else 127.0.0.1:8080)',
    )
    .option('--token <token>', 'what clients must give; needed off loopback (default: $EBFS_RELAY_TOKEN)')
    .option('--quiet', 'print no line for each request')
    .action(run);
  withExamples(addTrustOptions(command), 'EBFS_RELAY_TOKEN=secret ebfs relay -i 0.0.0.0:8080');
}
