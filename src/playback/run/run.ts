import type { ChildProcess, StdioOptions } from 'node:child_process';
import { openArchive } from '../../capture/archive.js';
import type { Recording } from '../../capture/recording.js';
import { codedError } from '../../fs/errors.js';
import type { FS } from '../../fs/types.js';
import { requests } from '../../inspect/requests.js';
import type { RequestRow } from '../../inspect/rows.js';
import { openFS } from '../../locations/open.js';
import { type Address, formatEndpoint, parseListen } from '../../net/address.js';
import { type HttpProxyOptions, startHttpServer } from '../../proxy/http/server.js';
import { defaultArchive } from '../../proxy/storage.js';
import type { PlaybackOptions } from '../mock/server.js';
import { execute } from './command.js';
import { environmentFor, inheritedUpstream } from './environment.js';
import { makeTrust, type Trust } from './trust.js';

/** Options of `run`: those of the HTTP proxy, and with `mock` those of the mock. */
export interface RunOptions extends HttpProxyOptions, PlaybackOptions {
  /** Answer from this archive or location, and let no request reach the network. */
  mock?: FS | string | URL;
  /** The default is that of this process. The variables for proxies and trust are put on top. */
  env?: NodeJS.ProcessEnv;
  cwd?: string;
  /** As for `spawn`. The default is `'inherit'`. */
  stdio?: StdioOptions;
  /** Hears of the command's process, to read its output or to send it a signal, and of where the proxy listens. */
  onSpawn?(child: ChildProcess, address: Address): void;
  /** Hears of each request that the mock cannot answer. */
  onMiss?(text: string): void;
}

/** How a run went. */
export interface RunResult {
  /** The command's exit code, or 128 plus its signal's number. It is 1 if the command succeeded and there was a miss. */
  code: number;
  signal: NodeJS.Signals | undefined;
  /** What was recorded. Under `mock` these are empty. */
  uids: number[];
  requests: RequestRow[];
  /** Set if some traffic could not be written to the archive. */
  recordingFailed: boolean;
  /** Under `mock`: how many requests were answered, what had no recording, and how many connections were added. */
  answered: number;
  misses: readonly string[];
  added: number;
}

/** The proxy or the mock, while it serves the command. */
interface Server {
  address: Address;
  /** Stops it, and tells what it did. */
  finish(): Promise<Partial<RunResult>>;
}

/** A command's connections end with it. They get this long to do so, so that their logs say that it left. */
const LAST_BYTES_MS = 300;

async function rowsIn(archive: FS | string, uids: number[], onError: (error: Error) => void): Promise<RequestRow[]> {
  const fsys = typeof archive === 'string' ? await openFS(archive) : undefined;
  const rows: RequestRow[] = [];
  try {
    // A limit on the archive may have removed the first connections already.
    const kept = new Set((await openArchive(fsys ?? (archive as FS)).directories()).map(({ uid }) => uid));
    const ids = uids.filter((uid) => kept.has(uid));
    if (ids.length > 0) for await (const row of requests(fsys ?? (archive as FS), { ids, onError })) rows.push(row);
    return rows;
  } finally {
    await fsys?.close();
  }
}

async function startRecorder(options: RunOptions): Promise<Server> {
  const recordings: Recording[] = [];
  const archive = options.archive ?? defaultArchive();
  const onRecording = (recording: Recording): number => recordings.push(recording);
  const proxy = await startHttpServer({ ...options, archive, intercept: options.intercept ?? true }, { onRecording });
  async function finish(): Promise<Partial<RunResult>> {
    const onError = (error: Error): void => options.onWarning?.(error.message);
    // A bucket numbers a connection only once that is closed, while `mem:` can be read only until the proxy is.
    const closesFirst = recordings.some(({ isNumberedLate }) => isNumberedLate);
    try {
      await proxy.settle(LAST_BYTES_MS);
      await (closesFirst ? proxy.close() : proxy.flush());
      const { recordingFailed } = proxy;
      const uids = (await Promise.all(recordings.map(({ uid }) => uid))).filter((uid) => uid !== undefined);
      const isOutOfReach = closesFirst && recordingFailed;
      return {
        uids,
        requests: uids.length === 0 || isOutOfReach ? [] : await rowsIn(archive, uids, onError),
        recordingFailed,
      };
    } finally {
      await proxy.close();
    }
  }
  return { address: proxy.address, finish };
}

async function startPlayer(options: RunOptions, archive: FS | string | URL): Promise<Server> {
  const { startMockVariant } = await import('../mock/server.js');
  let answered = 0;
  const { auth, onMiss } = options;
  const mock = await startMockVariant(
    { ...options, archive },
    { auth, onMiss, onAnswer: () => answered++, settleMs: LAST_BYTES_MS },
  );
  return {
    address: mock.address,
    finish: () => mock.close().then(() => ({ answered, misses: mock.misses, added: mock.added })),
  };
}

function urlOf({ host, port }: Address, auth: string | undefined): string {
  const login = auth?.replace(
    /^([^:]*):(.*)$/s,
    (_, user, password) => `${encodeURIComponent(user)}:${encodeURIComponent(password)}@`,
  );
  return `http://${login ?? ''}${formatEndpoint({ host: host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host, port })}`;
}

async function runWith(
  command: string,
  args: readonly string[],
  options: RunOptions,
  trust: Trust,
): Promise<RunResult> {
  const { env = process.env, mock, listen = 0 } = options;
  const { caCert, caKey, upstreamCA } = trust;
  const settings = {
    ...options,
    ...(options.via === undefined && inheritedUpstream(env)),
    listen,
    caCert,
    caKey,
    upstreamCA,
  };
  const server = await (mock === undefined ? startRecorder(settings) : startPlayer(settings, mock));
  const outcome = environmentFor(env, urlOf(server.address, options.auth), trust).then((redirected) =>
    execute(command, args, { ...options, env: redirected }, (child) => options.onSpawn?.(child, server.address)),
  );
  const traffic = await outcome.catch(() => {}).then(server.finish);
  const result = {
    uids: [],
    requests: [],
    recordingFailed: false,
    answered: 0,
    misses: [],
    added: 0,
    ...traffic,
    ...(await outcome),
  };
  return { ...result, code: result.code || Number(result.misses.length > 0) };
}

/**
 * Runs a command with its HTTP and HTTPS recorded, or with `mock` answered from a recording. The command gets the
 * variables that make it use a proxy of ours, and trust an authority that lasts only for this run.
 *
 * Throws `ENOENT` if there is no such command, and `EINVAL` at options that do not go together.
 *
 * @example
 * const { code, misses } = await run('npm', ['test'], { mock: 'fixtures/api.zip' });
 */
export async function run(command: string, args: readonly string[] = [], options: RunOptions = {}): Promise<RunResult> {
  const { mock, recordMissing, realtime, ignoreParams, ignoreFields, ignoreHeaders } = options;
  if (
    mock === undefined &&
    (recordMissing || realtime || ignoreParams?.length || ignoreFields?.length || ignoreHeaders?.length)
  ) {
    throw codedError('EINVAL', 'the options for playing a recording need one to play. Name it with --mock');
  }
  if (!options.caCert !== !options.caKey) throw codedError('EINVAL', '--ca-cert and --ca-key go together');
  if (parseListen(options.listen, 0).path !== undefined)
    throw codedError('EINVAL', 'a command cannot use a Unix socket as its proxy');
  const trust = await makeTrust(options.env ?? process.env, options);
  return runWith(command, args, options, trust).finally(trust.remove);
}
