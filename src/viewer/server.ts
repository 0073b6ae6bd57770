import { randomBytes } from 'node:crypto';
import type { DecodeOptions } from '../content/codings.js';
import { codedError, isMissing } from '../fs/errors.js';
import type { FS } from '../fs/types.js';
import { type ProtoOptions, schemaOf } from '../inspect/schema.js';
import { openTraffic } from '../locations/captures.js';
import { formatEndpoint, parseListen } from '../net/address.js';
import { type StartedServer, started } from '../net/listener.js';
import { isPrivate, startWebServer } from '../net/web.js';
import { defaultArchive } from '../proxy/storage.js';
import { type Held, held, Reading } from './reading.js';

/** Options of `startViewer`. */
export interface ViewerOptions extends DecodeOptions, ProtoOptions {
  /** A file system or a location. The default is `$EBFS_ARCHIVE`, else `captures`, and need not exist yet. */
  archive?: FS | string | URL;
  /** What the page calls it. The default is its location. */
  name?: string;
  /** `[ADDR][:PORT]`. The default is a free port on loopback. */
  listen?: string | number;
  /** At least 16 letters, digits, `-` or `_`. The default is `$EBFS_VIEW_TOKEN`, else a random one. */
  token?: string;
  /** Hears that it listens off loopback, or cannot accept a connection. */
  onWarning?: (message: string) => void;
}

/** A viewer that has been started. */
export interface StartedViewer extends StartedServer {
  /** The address of its page, with the token. Whoever has it can read the archive. */
  readonly url: string;
}

function tokenOf({
  token = process.env.EBFS_VIEW_TOKEN || randomBytes(24).toString('base64url'),
}: ViewerOptions): string {
  if (/^[\w-]{16,}$/.test(token)) return token;
  throw codedError('EINVAL', "the viewer's token must be at least 16 letters, digits, - or _");
}

export async function hold(archive: FS | string | URL): Promise<Held> {
  if (typeof archive !== 'string' && !(archive instanceof URL)) return { fsys: archive };
  return held(await openTraffic(archive));
}

/** `startViewer`, for a caller that opens the archive itself. Without `first` that does not exist yet. */
export async function startViewerOn(
  first: Held | undefined,
  reopen: () => Promise<Held>,
  options: ViewerOptions,
): Promise<StartedViewer> {
  const { name = 'archive', maxDecoded, proto, onWarning } = options;
  let reading: Reading | undefined;
  try {
    const token = tokenOf(options);
    const endpoint = parseListen(options.listen, 0);
    if (endpoint.path !== undefined)
      throw codedError('EINVAL', 'a browser cannot open a Unix socket. Use [ADDR][:PORT]');
    const settings = { maxDecoded, proto, schema: await schemaOf(options) };
    const { viewerListener } = await import('./listener.js');
    reading = new Reading(name, first, reopen, settings);
    const { address, close } = await startWebServer(viewerListener(reading, token, endpoint), endpoint, options);
    const exposed = `${address} is not loopback: the token and the traffic, secrets included, cross the network unencrypted`;
    // Deferred, so that the caller can first say where it listens.
    if (!isPrivate(address)) setImmediate(() => onWarning?.(exposed));
    const host = { '0.0.0.0': '127.0.0.1', '::': '::1' }[address.host] ?? address.host;
    const url = `http://${formatEndpoint({ host, port: address.port })}/?token=${token}`;
    return { ...started(address, () => close().then(() => reading?.close())), url };
  } catch (error) {
    await (reading ? reading.close() : first?.release?.());
    throw error;
  }
}

/**
 * Shows an archive in the browser, also while it is being recorded. It changes nothing, and answers only requests with
 * its token. Fails with `ErrNotExist` if `archive` names a location that does not exist.
 *
 * @example
 * const viewer = await startViewer({ archive: 'bug.zip' });
 * console.log(viewer.url);
 */
export async function startViewer(options: ViewerOptions = {}): Promise<StartedViewer> {
  const { archive = defaultArchive() } = options;
  const open = (): Promise<Held> => hold(archive);
  const first = await open().catch((error) =>
    isMissing(error) && !options.archive ? undefined : Promise.reject(error),
  );
  const location = typeof archive === 'string' || archive instanceof URL ? String(archive) : undefined;
  return startViewerOn(first, open, { ...options, name: options.name ?? location });
}
