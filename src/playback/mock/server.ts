import type { Socket } from 'node:net';
import { openArchive } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import { codedError } from '../../fs/errors.js';
import type { FS } from '../../fs/types.js';
import { openFS } from '../../locations/open.js';
import { parseListen } from '../../net/address.js';
import { listen, type Reporting, type StartedServer, started } from '../../net/listener.js';
import { withSafeReporting } from '../../net/reporting.js';
import { linger } from '../../net/streams.js';
import { mayBeRequest } from '../../protocols/http1/decoder.js';
import { Inbox } from '../inbox.js';
import { mockHttp, type Report } from './http.js';
import { loadIndex, type MockIndex } from './mock-index.js';
import { firstTurn, playScript } from './script.js';

/** Options of `startMock`. */
export interface MockOptions extends Reporting {
  /** A file system that holds captures, or a location that `openFS` takes. */
  archive: FS | string | URL;
  /** `[ADDR][:PORT]` or `unix:PATH`. The default is a free port on loopback. */
  listen?: string | number;
  /** Answer only from these connections. */
  uids?: readonly number[];
}

/** A mock that has been started. */
export interface StartedMock extends StartedServer {
  /** What was asked and had no recording, one sentence each. The first 1,000 are kept. */
  readonly misses: readonly string[];
}

/** Where some recordings begin with the server and others with the client, the client gets this long to speak. */
const GREETING_DELAY_MS = 200;

async function serve(socket: Socket, index: MockIndex, greeters: Set<Connection>, report: Report): Promise<void> {
  const { scripts, hasHttp } = index;
  const inbox = new Inbox(socket);
  const onlyGreeters = !hasHttp && greeters.size === scripts.length;
  let start = onlyGreeters ? undefined : await inbox.next(greeters.size > 0 ? GREETING_DELAY_MS : undefined);
  // A line such as `GET key` begins like a request, so the line's end decides.
  while (
    start &&
    hasHttp &&
    scripts.length > 0 &&
    mayBeRequest(start) &&
    !start.includes('\n') &&
    start.length < 65_536
  ) {
    const more = await inbox.next(GREETING_DELAY_MS);
    if (!more) break;
    start = Buffer.concat([start, more]);
  }
  if (!start && inbox.ended) return;
  const isHttp = start && (scripts.length === 0 || /^\s*\S+ \S+ HTTP\/1\.\d\r?\n/.test(start.toString('latin1')));
  inbox.release(start);
  await new Promise(setImmediate);
  if (isHttp && hasHttp) return mockHttp(socket, index, report);

  const { uid, miss } = await playScript(
    socket,
    scripts,
    scripts.filter((script) => greeters.has(script) === !start),
  );
  report(miss ?? `played connection ${uid}`, miss !== undefined);
  if (miss) socket.write(`ebfs mock: ${miss}\r\n`);
}

/**
 * Starts a server that plays the recorded server's part. HTTP is answered by method, target and body, in recorded
 * order where a request repeats. Other protocols are answered by their bytes.
 */
export async function startMock(options: MockOptions): Promise<StartedMock> {
  const { archive, uids, onLog, onWarning } = withSafeReporting(options);
  const endpoint = parseListen(options.listen, 0);
  const opened = typeof archive === 'string' || archive instanceof URL ? await openFS(archive) : undefined;
  try {
    const onError = onWarning && ((error: Error) => onWarning(error.message));
    const index = await loadIndex(openArchive(opened ?? (archive as FS)), uids, { onError });
    if (!index.hasHttp && index.scripts.length === 0) {
      throw codedError('ENOENT', 'the archive holds nothing to answer from. Record some traffic first');
    }
    const greeters = new Set<Connection>();
    for (const script of index.scripts) if ((await firstTurn(script))?.kind === 'input') greeters.add(script);
    const misses: string[] = [];
    const report: Report = (text, miss) => {
      if (miss && misses.length < 1000) misses.push(text);
      onLog?.(text);
    };
    const server = await listen(endpoint, {
      onWarning,
      serve: (socket) => serve(socket, index, greeters, report).then(() => linger(socket)),
    });
    return { ...started(server.address, () => server.close().then(() => opened?.close())), misses };
  } catch (error) {
    await opened?.close();
    throw error;
  }
}
