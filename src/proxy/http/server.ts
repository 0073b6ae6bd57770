import type { Opening } from '../../capture/format.js';
import type { Recorder } from '../../capture/recorder.js';
import type { Recording } from '../../capture/recording.js';
import { codedError } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import { type Endpoint, formatEndpoint, isLoopback, parseListen } from '../../net/address.js';
import { descriptorBudget, type Listener, listen, NO_DESCRIPTORS, type Reporting } from '../../net/listener.js';
import { withSafeReporting } from '../../net/reporting.js';
import { refuseOwnAddress } from '../../net/self.js';
import { readTextFile } from '../../net/text-file.js';
import { type AuthorityOptions, loadSigner } from '../../net/tls/authority.js';
import { type TrustOptions, tlsClient } from '../../net/tls/client.js';
import type { UpstreamOptions } from '../../net/upstream/engine.js';
import { openUpstream } from '../../net/upstream/index.js';
import { type StartedProxy, type StorageOptions, startRecording } from '../storage.js';
import { basicGuard } from './auth.js';
import { Client } from './client.js';
import { type Context, logOutcome, type Site } from './context.js';
import { coverageOf } from './coverage.js';
import { isUrl, ownPage } from './pages.js';
import { serveRequests } from './requests.js';
import { openTunnel, tunnel } from './tunnel.js';
import type { TunnelRequest } from './tunnel-request.js';

/** Options of `startHttpProxy`. */
export interface HttpProxyOptions extends StorageOptions, UpstreamOptions, TrustOptions, AuthorityOptions, Reporting {
  /** `[ADDR][:PORT]` or `unix:PATH`. The default is `127.0.0.1:1315`. Port 0 picks a free one. */
  listen?: string | number;
  /** Decrypt HTTPS: of all hosts, or of those whose CONNECT target or server name fits these shell patterns. */
  intercept?: boolean | readonly string[];
  /** The `USER:PASSWORD` that clients must give. */
  auth?: string;
  /** A file or URL to serve as `/pac`. It is read afresh each time. */
  pac?: string;
  /** How long a client may take over a request's head, in milliseconds. The default is 30,000. */
  headTimeout?: number;
}

const DEFAULT_PORT = 1315;
export const DEFAULT_HEAD_TIMEOUT = 30_000;

async function interceptionOf(options: HttpProxyOptions): Promise<Context['interception']> {
  const { intercept } = options;
  if (!intercept && (options.caCert || options.caKey)) {
    throw codedError('EINVAL', `${option('caCert')} and ${option('caKey')} need ${option('intercept')}`);
  }
  if (!intercept) return undefined;
  const coverage = coverageOf(intercept === true ? [] : intercept);
  return { ...coverage, authority: await loadSigner(options), hinted: new Set() };
}

/** What all the clients of a server share, as far as `options` decide it. */
export async function contextOf(options: HttpProxyOptions): Promise<Context> {
  const { auth, onLog, onWarning, headTimeout = DEFAULT_HEAD_TIMEOUT } = options;
  const guard = auth === undefined ? undefined : basicGuard(auth);
  const [upstream, secure, interception] = await Promise.all([
    openUpstream(options),
    tlsClient(options),
    interceptionOf(options),
  ]);
  const spare = { descriptors: descriptorBudget().spare };
  return { upstream, secure, headTimeout, spare, guard, interception, onLog, onWarning };
}

/** How the servers that stand on this one differ from it. */
export interface Variant {
  /** Makes it a reverse proxy for this server. */
  site?: Site;
  onRecording?(recording: Recording): void;
  routeOf?: Context['routeOf'];
}

export interface HttpServer {
  proxy: StartedProxy & Listener;
  /** Serves a client that has come in by another way than a CONNECT. */
  open(request: TunnelRequest): Promise<unknown>;
}

export async function startHttpServer(
  given: HttpProxyOptions,
  { site, onRecording, routeOf }: Variant,
): Promise<HttpServer> {
  const options = withSafeReporting(given);
  const { pac, onWarning } = options;
  let address: Endpoint = parseListen(options.listen, site?.port ?? DEFAULT_PORT);
  if (pac !== undefined && !isUrl(pac)) await readTextFile(pac);
  const shared = await contextOf(options);
  const { upstream, guard, interception } = shared;
  if (site && upstream.local) await refuseOwnAddress(site, address);
  const sources = { address: () => address, pac, certificate: interception?.authority.certificate };

  let context = shared;

  function start(recorder: Recorder) {
    function record(opening: Opening): Recording {
      const destination = site && { mode: 'reverse', server: formatEndpoint(site), tls: site.tls || undefined };
      const recording = recorder.open({ ...opening, ...destination });
      onRecording?.(recording);
      return recording;
    }
    context = {
      ...shared,
      record,
      routeOf,
      page: site ? undefined : (head, path) => ownPage(sources, head, path),
    };
    return listen(address, {
      onWarning,
      refused: (client) =>
        record({ mode: 'http', client, server: '' }).close({ reason: 'error', error: NO_DESCRIPTORS }),
      async serve(socket, peer, boundary) {
        const began = Date.now();
        const client = new Client(context, boundary, socket, peer);
        boundary.onFailure = (ending) => {
          client.record({ mode: 'http', server: '' });
          client.recording?.close(ending);
          logOutcome(context, client.recording, { method: '-', url: '-', status: '-', size: 0, began, ...ending });
        };
        const ending = await serveRequests(
          client,
          site ? { kind: 'reverse', origin: site } : { kind: 'proxy', connect: tunnel },
        );
        client.recording?.close(ending);
      },
    });
  }

  const proxy = await startRecording(options, start, upstream.close);
  address = proxy.address;
  upstream.start(address);
  if (!guard && !site && address.path === undefined && !isLoopback(address.host)) {
    // Deferred, so that the caller can first say where it listens.
    setImmediate(() =>
      onWarning?.(
        `anyone who can reach ${proxy.address} can use this proxy. Guard it with ${option('auth', 'USER:PASSWORD')}`,
      ),
    );
  }
  return { proxy, open: (request) => openTunnel(context, request) };
}

/** Starts an HTTP proxy that records each client's connection. */
export async function startHttpProxy(options: HttpProxyOptions = {}): Promise<StartedProxy> {
  return (await startHttpServer(options, {})).proxy;
}
