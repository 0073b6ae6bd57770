import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { nextTurn } from '../fs/batch/pace.js';
import { asError, codeOf, ErrInvalid, ErrPermission, errorIs, isMissing } from '../fs/errors.js';
import { UNTRUSTED } from '../fs/info.js';
import { asyncPort } from '../fs/internal/port.js';
import { childPath } from '../fs/names.js';
import { readDir } from '../fs/read-dir.js';
import type { FS } from '../fs/types.js';
import { base } from '../path/slash.js';
import { unmetCondition } from './conditions.js';
import { confine, type Found } from './confine.js';
import { listingOf } from './listing.js';
import { type Asked, isHidden, linkTo, parseTarget } from './names.js';
import { sendFile, sendText } from './send.js';

/** Options of `fileServer`. */
export interface FileServerOptions {
  /** Serve and list the names that begin with a dot. */
  dotFiles?: boolean;
  /** Let no page run a script or load anything. The files of `decodedFS` are served so in any case. */
  sandbox?: boolean;
  /** Hears why a request got status 500, or was cut off. */
  onError?: (error: Error) => void;
}

/** A request listener. Given `next`, it leaves to that the other methods, the missing files and the failures. */
export type FileListener = (request: IncomingMessage, response: ServerResponse, next?: (error?: Error) => void) => void;

const INDEX = 'index.html';
const SANDBOX = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'";
const FILE_HEADERS = [
  'Content-Length',
  'Content-Range',
  'Content-Type',
  'Content-Disposition',
  'ETag',
  'Last-Modified',
];

let turn: Promise<void> | undefined;

/** The requests that came in one turn of the event loop go on together, so that their reads share batches. */
function endOfTurn(): Promise<void> {
  turn ??= nextTurn().then(() => {
    turn = undefined;
  });
  return turn;
}

function statusOf(error: unknown): 403 | 404 | 500 {
  const isNoName = errorIs(error, ErrInvalid) || ['ENAMETOOLONG', 'ELOOP'].includes(codeOf(error) ?? '');
  if (isMissing(error) || isNoName) return 404;
  return errorIs(error, ErrPermission) ? 403 : 500;
}

/** Express gives `/` also for the path at which we are mounted, without its slash. */
function mountWithoutSlash(request: IncomingMessage & { originalUrl?: string }): string | undefined {
  const isAtRoot = /^\/(?:\?|$)/.test(request.url ?? '');
  const whole = isAtRoot && request.originalUrl !== undefined ? parseTarget(request.originalUrl) : undefined;
  return whole && !whole.endsWithSlash ? whole.name : undefined;
}

/** Where the client should ask instead, so that relative links work. It is relative too, to hold under any prefix. */
function detourOf(request: IncomingMessage, { name, endsWithSlash }: Asked, isDir: boolean): string | undefined {
  const mount = mountWithoutSlash(request);
  if (mount !== undefined) return `${linkTo(base(mount))}/`;
  if (isDir) return endsWithSlash ? undefined : `${linkTo(base(name))}/`;
  if (endsWithSlash) return `../${linkTo(base(name))}`;
  return base(name) === INDEX ? './' : undefined;
}

/**
 * Serves the tree of `fsys` over HTTP, as Go's `http.FileServerFS` does. No request leaves the tree, not even by a link.
 *
 * @example
 * http.createServer(fileServer(await openFS('site.zip'))).listen(8000, '127.0.0.1');
 */
export function fileServer(fsys: FS, options: FileServerOptions = {}): FileListener {
  const { dotFiles = false, sandbox = false, onError, ...unknown } = options;
  for (const name of Object.keys(unknown))
    throw new TypeError(`there is no option ${name}. Use dotFiles, sandbox, onError`);
  asyncPort(fsys);

  async function indexOf(dir: Found): Promise<Found | undefined> {
    const index = await confine(fsys, childPath(dir.name, INDEX), dotFiles).catch((error) =>
      statusOf(error) === 500 ? Promise.reject(error) : undefined,
    );
    return index?.info.isDir() ? undefined : index;
  }

  async function sendListing(request: IncomingMessage, response: ServerResponse, dir: Found, asked: string) {
    // Few back ends date a directory by its last change, so a listing is never said to be current.
    const unmet = unmetCondition(request.headers, { etag: undefined, seconds: undefined });
    if (unmet) return void response.writeHead(unmet).end();
    const entries = (await readDir(fsys, dir.name)).filter(({ name }) => dotFiles || !isHidden(name));
    response.setHeader('Content-Type', 'text/html; charset=utf-8');
    await pipeline(listingOf(asked, entries), response);
  }

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const asked = parseTarget(request.url ?? '');
    if (!asked) return sendText(response, 400, '400 the path is malformed');
    await endOfTurn();
    const found = await confine(fsys, asked.name, dotFiles);
    const detour = detourOf(request, asked, found.info.isDir());
    if (detour) return void response.writeHead(301, { Location: detour + asked.query, 'Content-Length': 0 }).end();

    const file = found.info.isDir() ? await indexOf(found) : found;
    response.setHeader('X-Content-Type-Options', 'nosniff');
    if (!file) return sendListing(request, response, found, asked.name);
    if (sandbox || file.info.sys === UNTRUSTED) response.setHeader('Content-Security-Policy', SANDBOX);
    await sendFile(request, response, fsys, file, file === found ? asked.name : INDEX);
  }

  return (request, response, next) => {
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      return next
        ? next()
        : sendText(response.setHeader('Allow', 'GET, HEAD'), 405, '405 only GET and HEAD are served');
    }
    answer(request, response).catch((thrown) => {
      const error = asError(thrown);
      if (codeOf(error) === 'ERR_STREAM_PREMATURE_CLOSE') return;
      const status = response.headersSent ? 500 : statusOf(error);
      if (status === 500) onError?.(error);
      if (response.headersSent || response.destroyed) return void response.destroy();
      for (const name of FILE_HEADERS) response.removeHeader(name);
      if (next && status !== 403) return next(status === 500 ? error : undefined);
      sendText(
        response,
        status,
        { 403: '403 forbidden', 404: '404 page not found', 500: '500 cannot read it' }[status],
      );
    });
  };
}
