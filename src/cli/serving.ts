import type { StartedServer } from '../net/listener.js';
import { defaultArchive } from '../proxy/storage.js';
import { type Command, InvalidArgumentError } from './commander.js';
import { EXIT, flushLog, log, warn } from './output.js';
import { duration, size, whole } from './values.js';

/** The options that all servers' commands turn into library options. */
export interface ServerFlags {
  quiet?: boolean;
  upstreamCa?: string;
}

export function addTrustOptions(command: Command): Command {
  return command
    .option('--upstream-ca <file>', "also trust this authority for servers' certificates")
    .option('--insecure', "accept any server's certificate, and old TLS");
}

export function addAuthorityOptions(command: Command): Command {
  return command
    .option('--ca-cert <file>', 'sign with this authority instead of our own')
    .option('--ca-key <file>', 'the private key of --ca-cert');
}

export function addUpstreamOptions(command: Command): Command {
  command
    .option(
      '--via <url>',
      'reach servers through socks5://, ssh://, http(s):// or relay+https:// (default: $EBFS_VIA, else direct)',
    )
    .option('--identity <file>', 'the private key for ssh://')
    .option('--known-hosts <file>', 'the trusted host keys for ssh://')
    .option('--connect-timeout <time>', 'how long to wait for a server (default: 30s)', duration);
  return addTrustOptions(command);
}

export function positiveSize(text: string): number {
  if (size(text) < 1) throw new InvalidArgumentError('Use a size of at least 1');
  return size(text);
}

export function addRecordingOptions(command: Command): Command {
  return command
    .option(
      '-a, --archive <location>',
      'a directory, mem:NAME or s3://BUCKET/PREFIX (default: $EBFS_ARCHIVE, else ./captures)',
    )
    .option('-s, --keep <count>', 'keep this many connections (default: all on disk, 128 in mem:)', whole(1))
    .option(
      '--max-bytes <size>',
      'keep this much traffic (default: all on disk, 256M in mem:), or spool it for s3:// (10G)',
      positiveSize,
    )
    .option('--quiet', 'print no line for each connection or request');
}

export const archiveName = ({ archive }: { archive?: string }): string => archive ?? defaultArchive();

/** The flags, with the names and callbacks that the library takes. */
export function libraryOptions<T extends ServerFlags & { via?: string }>(flags: T) {
  const via = flags.via ?? process.env.EBFS_VIA;
  return { ...flags, via, upstreamCA: flags.upstreamCa, onLog: flags.quiet ? undefined : log, onWarning: warn };
}

/** Waits for the signal to stop. A second one ends the process at once. */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    let last = 0;
    const stop = (): void => {
      // A terminal and a wrapper such as npm may each deliver the same Ctrl-C.
      if (last > 0 && Date.now() - last > 500) process.exit(EXIT.error);
      last ||= Date.now();
      resolve();
    };
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stop);
  });
}

/** Says where a server listens, and runs it until a signal comes. */
export async function serve<T extends StartedServer>(
  starting: Promise<T>,
  purpose: string,
  onListening?: (server: T) => void,
): Promise<T> {
  const signalled = stopSignal();
  const server = await starting;
  warn(`listening on ${server.address} (${purpose})`);
  onListening?.(server);
  await signalled;
  await server.close();
  await new Promise(setImmediate);
  flushLog();
  if ('recordingFailed' in server && server.recordingFailed) process.exitCode = EXIT.error;
  // A name lookup that is under way cannot be cancelled, and must not hold the exit.
  setTimeout(() => process.exit(), 200).unref();
  return server;
}
