import { hostPath } from '../../backends/disk.js';
import { mapFS } from '../../backends/map.js';
import { openArchive } from '../../capture/archive.js';
import { codedError, isMissing } from '../../fs/errors.js';
import type { ClosableFS, FS } from '../../fs/types.js';
import { openFS } from '../../locations/open.js';
import { parseListen } from '../../net/address.js';
import { listen, type StartedServer, started } from '../../net/listener.js';
import { withSafeReporting } from '../../net/reporting.js';
import { linger } from '../../net/streams.js';
import { type AuthorityOptions, loadSigner, type Signer } from '../../net/tls/authority.js';
import type { TrustOptions } from '../../net/tls/client.js';
import type { UpstreamOptions } from '../../net/upstream/engine.js';
import { contextOf } from '../../proxy/http/server.js';
import type { AdditionOptions, Additions } from './additions.js';
import { serveClient } from './client.js';
import { Matcher } from './matcher.js';
import type { IgnoreOptions } from './meaning.js';
import { loadIndex } from './mock-index.js';
import { Scripts } from './scripts.js';
import type { Mock } from './session.js';

/** How a mock answers. The options for upstreams, trust and masking are for `recordMissing`. */
export interface PlaybackOptions
  extends IgnoreOptions,
    AdditionOptions,
    AuthorityOptions,
    UpstreamOptions,
    TrustOptions {
  /** Keep the recorded pace, where the default is to answer at once. */
  realtime?: boolean;
  /** Fetch what has no recording, and add it to the archive when the mock closes. The archive need not exist yet. */
  recordMissing?: boolean;
}

/** Options of `startMock`. */
export interface MockOptions extends PlaybackOptions {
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
  /** How many connections `recordMissing` has added to the archive. It is known once the mock has closed. */
  readonly added: number;
}

/** What `run` needs of a mock besides. */
export interface MockVariant {
  auth?: string;
  onMiss?(text: string): void;
  onAnswer?(): void;
  /** How long clients get to end by themselves when it closes. */
  settleMs?: number;
}

const MAX_MISSES = 1000;
/** The recorded server may have let a client wait for as long as it liked. This is the most that a timer takes. */
const NO_TIMEOUT = 2 ** 31 - 1;

async function openLocation(
  location: string | URL,
  mayBeMissing: boolean | undefined,
): Promise<ClosableFS | undefined> {
  return openFS(location).catch((error) => (mayBeMissing && isMissing(error) ? undefined : Promise.reject(error)));
}

async function serveArchive(fsys: FS, options: MockOptions, variant: MockVariant): Promise<StartedMock> {
  const { archive, onLog, onWarning, recordMissing } = options;
  const endpoint = parseListen(options.listen, 0);
  const onError = onWarning && ((error: Error) => onWarning(error.message));
  const index = await loadIndex(openArchive(fsys), { ...options, onError });
  if (!index.hasHttp && index.scripts.length === 0 && !recordMissing) {
    throw codedError('ENOENT', 'the archive holds nothing to answer from. Record some traffic first');
  }
  // The user's own authority is made only once a client asks for TLS.
  let signer: Promise<Signer> | undefined;
  const authority = (): Promise<Signer> => (signer ??= loadSigner(options));
  if (options.caCert || options.caKey) await authority();
  const network = recordMissing
    ? { ...options, archive: undefined, intercept: false, caCert: undefined, caKey: undefined }
    : { onWarning };
  const context = await contextOf({ ...network, auth: variant.auth, headTimeout: NO_TIMEOUT });
  const place = archive instanceof URL ? hostPath(archive) : archive;
  const additions: Additions | undefined = recordMissing
    ? await (await import('./additions.js')).Additions.open(place, options)
    : undefined;
  const misses: string[] = [];
  const mock: Mock = {
    matcher: new Matcher(index),
    scripts: await Scripts.of(index.scripts),
    context,
    realtime: options.realtime === true,
    recordMissing: additions?.record,
    report(text, miss) {
      if (miss && misses.length < MAX_MISSES) misses.push(text);
      if (miss) variant.onMiss?.(text);
      else variant.onAnswer?.();
      onLog?.(text);
    },
  };
  const server = await listen(endpoint, {
    onWarning,
    serve: (socket, peer, boundary) =>
      serveClient(socket, { mock, peer, origin: undefined }, { boundary, authority }).then(() => linger(socket)),
  }).catch(async (error) => {
    await additions?.finish();
    throw error;
  });
  context.upstream.start(server.address);
  async function stop(): Promise<void> {
    if (additions && variant.settleMs) await server.settle(variant.settleMs);
    // The recordings are closed first, so that they give the shutdown as the reason and not the sockets' end.
    const written = additions?.stop();
    await server.close();
    context.upstream.close();
    await written;
    await additions?.finish();
  }
  return {
    ...started(server.address, stop),
    misses,
    get added() {
      return additions?.count ?? 0;
    },
  };
}

export async function startMockVariant(given: MockOptions, variant: MockVariant): Promise<StartedMock> {
  const options = withSafeReporting(given);
  const { archive } = options;
  if (typeof archive !== 'string' && !(archive instanceof URL)) return serveArchive(archive, options, variant);
  const opened = await openLocation(archive, options.recordMissing);
  try {
    for (const text of [...(opened?.warnings ?? []), ...(opened?.damage ? [opened.damage.message] : [])])
      options.onWarning?.(text);
    const mock = await serveArchive(opened ?? mapFS({}), options, variant);
    const { close } = mock;
    return Object.assign(
      mock,
      started(mock.address, () => close().finally(opened?.close)),
    );
  } catch (error) {
    await opened?.close();
    throw error;
  }
}

/**
 * Starts a server that plays the recorded server's part, and also serves as a proxy for HTTP and HTTPS. HTTP is answered
 * by what a request means, in recorded order where one repeats. Other protocols are answered by their bytes.
 *
 * Throws if the archive holds nothing to answer from, unless `recordMissing` is set.
 *
 * @example
 * await using mock = await startMock({ archive: 'fixtures/api.zip', ignoreParams: ['nonce'] });
 * await fetch(`http://${mock.address}/berries`);
 */
export function startMock(options: MockOptions): Promise<StartedMock> {
  return startMockVariant(options, {});
}
