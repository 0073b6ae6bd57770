/** The proxy or the mock, while it serves the command. */
import { openArchive } from '../../capture/archive.js';
import type { Recording } from '../../capture/recording.js';
import type { FS } from '../../fs/types.js';
import { requests } from '../../inspect/requests/requests.js';
import type { RequestRow } from '../../inspect/requests/rows.js';
import { openTraffic } from '../../locations/captures.js';
import type { Address } from '../../net/address.js';
import type { Target } from '../../net/target.js';
import { startHttpServer } from '../../proxy/http/server.js';
import { defaultArchive } from '../../proxy/storage.js';
import type { Routing } from '../routing.js';
import type { Entrance } from './gate.js';
import type { RunOptions, RunResult } from './options.js';

export interface Server extends Entrance {
  address: Address;
  /** The hosts that it can answer for. */
  hosts: string[];
  hasAnswersOf(target: Target): boolean;
  /** Waits until no client is connected, but no longer than `ms`. */
  settle(ms: number): Promise<void>;
  /** Stops it, and tells what it did. */
  finish(hasSucceeded: boolean): Promise<Partial<RunResult>>;
}

async function readBack(
  archive: FS | string,
  uids: number[],
  onError: (error: Error) => void,
): Promise<Pick<RunResult, 'requests' | 'earlier'>> {
  const fsys = typeof archive === 'string' ? await openTraffic(archive) : undefined;
  const rows: RequestRow[] = [];
  try {
    // A limit on the archive may have removed the first connections already.
    const kept = new Set((await openArchive(fsys ?? (archive as FS)).directories()).map(({ uid }) => uid));
    const ids = uids.filter((uid) => kept.has(uid));
    if (ids.length > 0) for await (const row of requests(fsys ?? (archive as FS), { ids, onError })) rows.push(row);
    return { requests: rows, earlier: kept.size - ids.length };
  } finally {
    await fsys?.close();
  }
}

export async function startRecorder(options: RunOptions, { routeOf }: Routing): Promise<Server> {
  const recordings: Recording[] = [];
  const archive = options.archive ?? defaultArchive();
  const onRecording = (recording: Recording): number => recordings.push(recording);
  const settings = { ...options, archive, intercept: options.intercept ?? true };
  const { proxy, open } = await startHttpServer(settings, { onRecording, routeOf });
  async function finish(): Promise<Partial<RunResult>> {
    const onError = (error: Error): void => options.onWarning?.(error.message);
    // A bucket numbers a connection only once that is closed, while `mem:` can be read only until the proxy is.
    const closesFirst = recordings.some(({ isNumberedLate }) => isNumberedLate);
    try {
      await (closesFirst ? proxy.close() : proxy.flush());
      const { recordingFailed } = proxy;
      const uids = (await Promise.all(recordings.map(({ uid }) => uid))).filter((uid) => uid !== undefined);
      const isOutOfReach = closesFirst && recordingFailed;
      const read = uids.length === 0 || isOutOfReach ? {} : await readBack(archive, uids, onError);
      return { uids, recordingFailed, ...read };
    } finally {
      await proxy.close();
    }
  }
  return {
    address: proxy.address,
    isMock: false,
    hosts: [],
    knows: () => false,
    hasAnswersOf: () => false,
    open,
    settle: proxy.settle,
    finish,
  };
}

export async function startPlayer(options: RunOptions, routing: Routing, archive: FS | string | URL): Promise<Server> {
  const { startMockVariant } = await import('../mock/server.js');
  let answered = 0;
  const { auth, onMiss } = options;
  const variant = { auth, onMiss, onAnswer: () => answered++, routing };
  const { mock, servers, open, settle, stop } = await startMockVariant({ ...options, archive }, variant);
  return {
    address: mock.address,
    isMock: true,
    hosts: servers.hosts,
    knows: (target) => servers.knows(target),
    hasAnswersOf: (target) => servers.wasReached(target),
    open,
    settle,
    async finish(hasSucceeded) {
      await stop(hasSucceeded);
      const { misses, added, removed, masked } = mock;
      return { answered, misses, added, removed, masked };
    },
  };
}
