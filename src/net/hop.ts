import { STATUS_CODES } from 'node:http';
import { escapeControls } from '../content/escape.js';
import { type Header, headerTokens } from '../content/headers.js';
import type { Head } from '../protocols/heads.js';
import { serializeHead } from '../protocols/http1/head.js';

const HOP_BY_HOP = new Set([
  'connection',
  'keep-alive',
  'proxy-connection',
  'proxy-authorization',
  'proxy-authenticate',
  'upgrade',
]);
/** Dropping one of these because `Connection` names it would change where a message ends or goes. */
const ESSENTIAL = new Set(['content-length', 'transfer-encoding', 'host']);

/** Tells whether a message asks for, or agrees to, another protocol. */
export const upgrades = (head: Head): boolean =>
  headerTokens(head, 'upgrade').length > 0 &&
  ('status' in head || headerTokens(head, 'connection').includes('upgrade'));

/**
 * The headers that are meant for the far end, in their order and case. An upgrade keeps those that it needs, and
 * `passed` names, in lower case, any other that goes on though it is meant for one hop.
 */
export function endToEnd(head: Head, upgrade: boolean, passed?: string): Header[] {
  const named = headerTokens(head, 'connection');
  const kept = head.headers.filter(([name]) => {
    const lower = name.toLowerCase();
    if (lower === passed || (upgrade && (lower === 'upgrade' || lower === 'http2-settings'))) return true;
    return !HOP_BY_HOP.has(lower) && (!named.includes(lower) || ESSENTIAL.has(lower));
  });
  if (upgrade) kept.push(['Connection', named.includes('http2-settings') ? 'Upgrade, HTTP2-Settings' : 'Upgrade']);
  return kept;
}

/** Header lines with a space for each NUL, and each CR that ends no line (RFC 9112, 2.2, and RFC 9110, 5.5). */
export function withoutBareCR(lines: Buffer): Buffer {
  return Buffer.from(lines.toString('latin1').replace(/\r(?!\n)|\0/g, ' '), 'latin1');
}

/** Tells whether the sender of a message is willing to use the connection again. */
export function keepsAlive(head: Head): boolean {
  const tokens = [...headerTokens(head, 'connection'), ...headerTokens(head, 'proxy-connection')];
  return !tokens.includes('close') && (head.version !== 'HTTP/1.0' || tokens.includes('keep-alive'));
}

/** A response of our own. */
export interface Answer {
  status: number;
  body: string | Buffer;
  type?: string;
  headers?: Header[];
}

/** A refusal in plain text, which no browser will take for a page and no terminal will act on. */
export const refusal = (status: number, reason: string, headers?: Header[]): Answer => ({
  status,
  body: `ebfs: ${escapeControls(reason)}\n`,
  headers,
});

/** The bytes of an answer after which the connection closes. */
export function serializeAnswer(
  { status, body, type = 'text/plain; charset=utf-8', headers = [] }: Answer,
  method?: string,
): Buffer {
  const bytes = Buffer.from(body);
  const head = serializeHead({
    version: 'HTTP/1.1',
    status,
    reason: STATUS_CODES[status] ?? '',
    headers: [
      ['Content-Type', type],
      ['Content-Length', String(bytes.length)],
      ['X-Content-Type-Options', 'nosniff'],
      ['Cache-Control', 'no-store'],
      ...headers,
      ['Connection', 'close'],
    ],
  });
  return method === 'HEAD' ? head : Buffer.concat([head, bytes]);
}
