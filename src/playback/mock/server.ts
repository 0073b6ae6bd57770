import { dirFS, hostPath } from '../../backends/disk/fs.js';
import { mapFS } from '../../backends/map.js';
import { openArchive } from '../../capture/archive.js';
import { codedError, isMissing } from '../../fs/errors.js';
import type { ClosableFS, FS } from '../../fs/types.js';
import type { RedactSummary } from '../../inspect/redact/tally.js';
import { openTraffic } from '../../locations/captures.js';
import { schemeOf } from '../../locations/table.js';
import { parseListen } from '../../net/address.js';
import { listen, type StartedServer, started } from '../../net/listener.js';
import { withSafeReporting } from '../../net/reporting.js';
import { linger } from '../../net/streams.js';
import type { Target } from '../../net/target.js';
import { type AuthorityOptions, loadSigner, type Signer } from '../../net/tls/authority.js';
import type { TrustOptions } from '../../net/tls/client.js';
import type { UpstreamOptions } from '../../net/upstream/engine.js';
import { contextOf } from '../../proxy/http/server.js';
import type { TunnelRequest } from '../../proxy/http/tunnel-request.js';
import type { AdditionOptions, Additions, Changes } from '../fixture/additions.js';
import { hasPendingUpdate } from '../fixture/directory.js';
import { maskingOf } from '../fixture/names.js';
import { Routing } from '../routing.js';
import { ByteRecordings } from './bytes/recordings.js';
import { serveClient, serveTunnel } from './client.js';
import { Matcher } from './matching/matcher.js';
import type { IgnoreOptions } from './matching/meaning.js';
import { loadIndex } from './matching/mock-index.js';
import { LiveSecrets } from './secrets.js';
import type { RecordedServers } from './servers.js';
import type { Mock } from './session.js';

/** How a mock answers. The options for upstreams, trust and masking are for `recordMissing` and `passthrough`. */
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
  /** Shell patterns for `HOST` or `HOST:PORT`. A client of ours as a proxy reaches those that fit, unrecorded. */
  passthrough?: readonly string[];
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
  /** How many connections have been added to the archive. This and the next two are known once the mock has closed. */
  readonly added: number;
  /** How many `recordAll` has removed. */
  readonly removed: number;
  /** What has been masked in those that were added. */
  readonly masked: RedactSummary | undefined;
}

/** What `run` needs of a mock besides. */
export interface MockVariant {
  auth?: string;
  onMiss?(text: string): void;
  onAnswer?(): void;
  routing?: Routing;
}

/** A mock, with the ways in that `run` has besides. */
export interface MockServer {
  mock: StartedMock;
  servers: RecordedServers;
  /** Serves a socket that has been caught. */
  open(request: TunnelRequest): Promise<unknown>;
  /** Waits, no longer than `ms`, for clients whose traffic is being recorded. */
  settle(ms: number): Promise<void>;
  /** Closes it. `hasSucceeded` tells whether all went well for its client. */
  stop(hasSucceeded: boolean): Promise<void>;
}

const MAX_MISSES = 1000;
/** The recorded server may have let a client wait for as long as it liked. This is the most that a timer takes. */
const NO_TIMEOUT = 2 ** 31 - 1;

async function openLocation(
  location: string | URL,
  mayBeMissing: boolean | undefined,
): Promise<ClosableFS | undefined> {
  return openTraffic(location).catch((error) => (mayBeMissing && isMissing(error) ? undefined : Promise.reject(error)));
}

/** A directory may be in the midst of an update, or have been left so by a kill. */
async function settleFixture(place: FS | string | URL): Promise<void> {
  if (place instanceof URL || (typeof place === 'string' && schemeOf(place))) return;
  const fsys = typeof place === 'string' ? dirFS(place) : place;
  if (await hasPendingUpdate(fsys)) await (await import('../fixture/places.js')).finishPendingUpdate(fsys);
}

async function serveArchive(
  fsys: FS,
  options: MockOptions,
  variant: MockVariant,
  release?: () => Promise<void>,
): Promise<MockServer> {
  const { archive, onLog, onWarning, recordAll } = options;
  const recordMissing = options.recordMissing || recordAll;
  if (recordAll && options.uids?.length)
    throw codedError('EINVAL', 'recordAll replaces the whole archive, and so takes no uids');
  const endpoint = parseListen(options.listen, 0);
  const onError = onWarning && ((error: Error) => onWarning(error.message));
  const routing = variant.routing ?? new Routing(options.passthrough);
  const { ports } = routing;
  const index = await loadIndex(openArchive(recordAll ? mapFS({}) : fsys), { ...options, onError, withOwn: !ports });
  if (!index.hasHttp && index.scripts.length === 0 && index.servers.isEmpty && !recordMissing) {
    throw codedError('ENOENT', 'the archive holds nothing to answer from. Record some traffic first');
  }
  // The user's own authority is made only once a client asks for TLS.
  let signer: Promise<Signer> | undefined;
  const authority = (): Promise<Signer> => (signer ??= loadSigner(options));
  if (options.caCert || options.caKey) await authority();
  const hasPassthrough = !!options.passthrough?.length;
  const network =
    recordMissing || hasPassthrough
      ? { ...options, archive: undefined, intercept: false, caCert: undefined, caKey: undefined }
      : { onWarning };
  const context = {
    ...(await contextOf({ ...network, auth: variant.auth, headTimeout: NO_TIMEOUT })),
    routeOf: ports || hasPassthrough ? routing.routeOf : undefined,
  };
  const place = archive instanceof URL ? hostPath(archive) : archive;
  const additions: Additions | undefined = recordMissing
    ? await (await import('../fixture/additions.js')).Additions.open(place, options)
    : undefined;
  const masking = await maskingOf(fsys, await openArchive(fsys).directories(), options).catch(() => options);
  const secrets = new LiveSecrets(masking);
  let changes: Changes | undefined;
  const misses: string[] = [];
  const doubts = new Map<string, Target>();
  const mock: Mock = {
    matcher: new Matcher(index),
    scripts: await ByteRecordings.of(index.scripts),
    secrets,
    context,
    realtime: options.realtime === true,
    recordMissing: additions?.record,
    report(text, miss) {
      if (miss && misses.length < MAX_MISSES) misses.push(text);
      if (miss) variant.onMiss?.(text);
      else variant.onAnswer?.();
      onLog?.(text);
    },
    missAt(server, text) {
      if (server?.route !== 'vacant') mock.report(text, true);
      else if (doubts.size < MAX_MISSES) doubts.set(text, server);
    },
  };
  const server = await listen(endpoint, {
    onWarning,
    serve: (socket, peer, boundary) =>
      serveClient(socket, { mock, peer, origin: undefined }, { boundary, authority }).then(() => linger(socket)),
  }).catch(async (error) => {
    await additions?.finish({ hasSucceeded: false, hasMissed: false }, secrets.values);
    throw error;
  });
  context.upstream.start(server.address);
  async function finish(hasSucceeded: boolean): Promise<void> {
    // The recordings are closed first, so that they give the shutdown as the reason and not the sockets' end.
    const written = additions?.stop();
    await server.close();
    context.upstream.close();
    await written;
    for (const [text, { port }] of doubts) if (!(await ports?.wasOwn(port))) mock.report(text, true);
    changes = await additions?.finish({ hasSucceeded, hasMissed: misses.length > 0, ports }, secrets.values);
  }
  const stop = (hasSucceeded: boolean): Promise<void> => finish(hasSucceeded).finally(release);
  return {
    mock: {
      ...started(server.address, () => stop(true)),
      misses,
      get added() {
        return changes?.added ?? 0;
      },
      get removed() {
        return changes?.removed ?? 0;
      },
      get masked() {
        return changes?.masked;
      },
    },
    servers: index.servers,
    open: (request) => serveTunnel(request, mock, authority, true),
    settle: additions ? server.settle : async () => {},
    stop,
  };
}

export async function startMockVariant(given: MockOptions, variant: MockVariant): Promise<MockServer> {
  const options = withSafeReporting(given);
  const { archive } = options;
  await settleFixture(archive instanceof URL && archive.protocol === 'file:' ? hostPath(archive) : archive);
  if (typeof archive !== 'string' && !(archive instanceof URL)) return serveArchive(archive, options, variant);
  const opened = await openLocation(archive, options.recordMissing || options.recordAll);
  try {
    for (const text of [...(opened?.warnings ?? []), ...(opened?.damage ? [opened.damage.message] : [])])
      options.onWarning?.(text);
    return await serveArchive(opened ?? mapFS({}), options, variant, opened?.close);
  } catch (error) {
    await opened?.close();
    throw error;
  }
}

/**
 * Starts a server that plays the recorded server's part, and also serves as a proxy for HTTP and HTTPS. HTTP is answered
 * by what a request means, in recorded order where one repeats. Other protocols are answered by their bytes.
 *
 * Throws if the archive holds nothing to answer from, unless `recordMissing` or `recordAll` is set.
 *
 * @example
 * await using mock = await startMock({ archive: 'fixtures/api.zip', ignoreParams: ['nonce'] });
 * await fetch(`http://${mock.address}/berries`);
 */
export async function startMock(options: MockOptions): Promise<StartedMock> {
  return (await startMockVariant(options, {})).mock;
}
