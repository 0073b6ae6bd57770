import type { ChildProcess, StdioOptions } from 'node:child_process';
import type { FS } from '../../fs/types.js';
import type { RedactSummary } from '../../inspect/redact/tally.js';
import type { RequestRow } from '../../inspect/requests/rows.js';
import type { Address } from '../../net/address.js';
import type { HttpProxyOptions } from '../../proxy/http/server.js';
import type { PlaybackOptions } from '../mock/server.js';

/** Options of `run`: those of the HTTP proxy, and with `mock` those of the mock. */
export interface RunOptions extends HttpProxyOptions, PlaybackOptions {
  /** Answer from this archive or location, in place of the network. Servers that the command starts are reached. */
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
  /** How many connections `recordAll` has removed. */
  removed: number;
  /** What has been masked in those that were added. */
  masked?: RedactSummary;
  /** How many connections the archive has of earlier runs, if this one has recorded into it. */
  earlier: number;
  /** The servers to which a Node process has connected for something other than HTTP, as `HOST:PORT` or `unix:PATH`. */
  unrecorded: readonly string[];
  /** The servers that `passthrough` has let a client through to. */
  passed: readonly string[];
}
