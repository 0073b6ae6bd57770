/** Who may ask the viewer, and where each request goes. */
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import page from '#viewer-page';
import { mapFS } from '../backends/map.js';
import { overlayFS } from '../backends/overlay.js';
import { escapeControls } from '../content/escape.js';
import { codeOf, ErrInvalid, ErrPermission, errorIs, isMissing, messageOf } from '../fs/errors.js';
import { readFileSync } from '../fs/read-file.js';
import type { Endpoint } from '../net/address.js';
import { isFromElsewhere } from '../net/web.js';
import { base } from '../path/slash.js';
import { fileServer } from '../serve/file-server.js';
import { PLAIN_TEXT, typeByName } from '../serve/media.js';
import { linkTo, parseTarget } from '../serve/names.js';
import { sendText } from '../serve/send.js';
import type { Reading } from './reading.js';
import { ROUTES, sendExport } from './routes.js';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
];

const GUARDS = Object.entries({
  'Content-Security-Policy': POLICY.join('; '),
  'Cache-Control': 'no-store',
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
});

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

function statusOf(error: unknown): number {
  if (isMissing(error)) return 404;
  return errorIs(error, ErrInvalid) || errorIs(error, ErrPermission) || codeOf(error) === 'ENOTSUP' ? 400 : 500;
}

function sendJson(response: ServerResponse, status: number, value: unknown): void {
  response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(value));
}

/** The token is in the query of every request. A cookie would also go to every other server on this host. */
export function viewerListener(reading: Reading, token: string, endpoint: Endpoint): RequestListener {
  const index = readFileSync(page, 'index.html', 'utf8').replaceAll('TOKEN', token);
  const servePage = fileServer(overlayFS(mapFS({ 'index.html': index }), page));
  const expected = digestOf(token);

  async function sendFile(path: string, isDownload: boolean, request: IncomingMessage, response: ServerResponse) {
    const { fsys, name } = await reading.contents.trees.subjectOf(path);
    // Besides the sandbox, markup is markup only to an <img>, where nothing in it runs or can be followed.
    const isMarkup = /html|xml/.test(typeByName(name) ?? '');
    if (isMarkup && request.headers['sec-fetch-dest'] !== 'image') response.setHeader('Content-Type', PLAIN_TEXT);
    const saved = /^\d/.test(path) ? path.replaceAll('/', '-') : base(path);
    if (isDownload) response.setHeader('Content-Disposition', `attachment; filename*=UTF-8''${linkTo(saved)}`);
    request.url = `/${linkTo(name)}`;
    fileServer(fsys, { sandbox: true, onError: reading.contents.catalog.note })(request, response);
  }

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    for (const [name, value] of GUARDS) response.setHeader(name, value);
    if (isFromElsewhere(request, endpoint))
      return sendText(response, 403, 'Ask by address or as localhost, from its own page.');
    const asked = parseTarget(request.url ?? '');
    const query = Object.fromEntries(new URLSearchParams(asked?.query));
    if (!asked || !timingSafeEqual(digestOf(query.token ?? ''), expected)) {
      return sendText(response, 403, 'The token is missing or wrong. Open the whole URL that ebfs printed.');
    }
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      return sendText(response.setHeader('Allow', 'GET, HEAD'), 405, 'The viewer changes nothing.');
    }
    const [, area, rest = ''] = /^(api|files)\/(.+)$/s.exec(asked.name) ?? [];
    const route = area === 'api' ? ROUTES.get(rest) : undefined;
    if (route) sendJson(response, 200, await route(reading.contents, query));
    else if (asked.name === 'api/state') sendJson(response, 200, reading.state);
    else if (asked.name === 'api/export') await sendExport(reading.contents, query, response);
    else if (area === 'files') await sendFile(rest, 'download' in query, request, response);
    else servePage(request, response);
  }

  return (request, response) => {
    answer(request, response).catch((error) => {
      if (response.headersSent || response.destroyed) response.destroy();
      else sendJson(response, statusOf(error), { error: escapeControls(messageOf(error)) });
    });
  };
}
