import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { OwnEnding } from '../capture/format.js';
import type { Recorder } from '../capture/recorder.js';
import type { Recording } from '../capture/recording.js';
import { codedError, messageOf } from '../fs/errors.js';
import { type Endpoint, formatEndpoint, parseDestination, parseListen } from '../net/address.js';
import type { Boundary } from '../net/boundary.js';
import { listen, NO_DESCRIPTORS, type Reporting } from '../net/listener.js';
import { withSafeReporting } from '../net/reporting.js';
import { refuseOwnAddress } from '../net/self.js';
import { type TrustOptions, tlsClient } from '../net/tls/client.js';
import { noteAddress, type UpstreamOptions } from '../net/upstream/engine.js';
import { openUpstream } from '../net/upstream/index.js';
import { DEFAULT_BLOCK_SIZE, forward } from './forward.js';
import { isSiteUrl, parseSite } from './http/reverse.js';
import { type StartedProxy, type StorageOptions, startRecording } from './storage.js';

/** Options of `startProxy`. */
export interface ProxyOptions extends StorageOptions, UpstreamOptions, TrustOptions, Reporting {
  /** `HOST:PORT`, `tls://HOST:PORT` or `unix:PATH`. With `http://` or `https://`, requests are readdressed to that base URL. */
  destination: string | Endpoint;
  /** `[ADDR][:PORT]` or `unix:PATH`. The defaults are loopback and the destination's port. Port 0 picks a free one. */
  listen?: string | number;
  /** No write to a peer is larger than this. The default is 64 KiB. */
  blockSize?: number;
}

async function startReverse(options: ProxyOptions, url: string): Promise<StartedProxy> {
  if (options.blockSize !== undefined) throw codedError('EINVAL', 'a block size is for TCP, and not for a base URL');
  const { startHttpServer } = await import('./http/server.js');
  return (await startHttpServer(options, { site: parseSite(url) })).proxy;
}

/** Starts a proxy that forwards each TCP connection to one destination, and records it. */
export async function startProxy(given: ProxyOptions): Promise<StartedProxy> {
  if (isSiteUrl(given.destination)) return startReverse(given, given.destination);
  const options = withSafeReporting(given);
  const { blockSize = DEFAULT_BLOCK_SIZE, onLog, onWarning } = options;
  if (!Number.isInteger(blockSize) || blockSize < 1) throw codedError('EINVAL', 'the block size must be at least 1');
  const destination = parseDestination(options.destination);
  const endpoint = parseListen(options.listen, destination.port || undefined);
  const server = formatEndpoint(destination);
  const secure = destination.tls ? await tlsClient(options) : undefined;
  const upstream = await openUpstream(options);
  if (upstream.carriesOnlyHttp) throw codedError('EINVAL', 'a relay carries only HTTP requests. Use it with ebfs http');
  if (upstream.local) await refuseOwnAddress(destination, endpoint);

  async function carry(client: Socket, recording: Recording, boundary: Boundary): Promise<OwnEnding> {
    let far: Duplex;
    try {
      far = boundary.add(await upstream.connect(destination));
      noteAddress(recording, upstream, far, server);
      if (secure) far = boundary.add(await secure(far, destination));
    } catch (error) {
      recording.write('output', client.read() ?? Buffer.alloc(0));
      recording.disconnect('server');
      client.destroy();
      return { reason: 'error', error: messageOf(error) };
    }
    return forward(client, far, recording, { blockSize });
  }

  function start(recorder: Recorder) {
    /** Opens a recording. `finish` closes and logs it, with the first ending that it is given. */
    function record(client: string): { recording: Recording; finish(ending: OwnEnding): Promise<void> } {
      const began = Date.now();
      const tls = destination.tls || undefined;
      const recording = recorder.open({ mode: 'tcp', client, server, tls, via: upstream.label });
      let finished = false;
      async function finish(ending: OwnEnding): Promise<void> {
        if (finished) return;
        finished = true;
        const took = Date.now() - began;
        const { uid = '?', segments, bytes, truncated, reason, error } = await recording.close(ending);
        const outcome = [reason, error, truncated && 'truncated'].filter(Boolean).join(', ');
        onLog?.(`conn ${uid}  ${client} -> ${server}  ${segments} segments  ${bytes} bytes  ${took} ms  ${outcome}`);
      }
      return { recording, finish };
    }
    return listen(endpoint, {
      onWarning,
      async serve(socket, peer, boundary) {
        const { recording, finish } = record(peer);
        boundary.onFailure = finish;
        await finish(await carry(socket, recording, boundary));
      },
      refused: (peer) => record(peer).finish({ reason: 'error', error: NO_DESCRIPTORS }),
    });
  }

  const proxy = await startRecording(options, start, upstream.close);
  upstream.start(proxy.address);
  return proxy;
}
