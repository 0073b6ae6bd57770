/** A request as a command of curl, for a POSIX shell. Whatever the traffic holds stays an argument. */
import { isUtf8 } from 'node:buffer';
import type { Connection } from '../capture/connection.js';
import { escapeControls } from '../content/escape.js';
import { type Header, headerTokens, headerValue } from '../content/headers.js';
import { codedError } from '../fs/errors.js';
import type { RequestHead } from '../protocols/heads.js';
import { splitTarget } from '../protocols/http1/head.js';
import { sentBody } from './exchanges/bodies.js';
import { preamblesOf } from './exchanges/events.js';
import type { Pair } from './exchanges/pairing.js';

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
/** Those that curl works out for itself, and those that were meant for a proxy. */
const LEFT_OUT = /^(?:content-length|transfer-encoding|connection|keep-alive|expect|http2-settings|proxy-.*|:.*)$/i;
const MAX_BODY = 8 * 2 ** 20;
/** A longer body goes through a pipe, since the system limits the size of an argument. */
const MAX_ARGUMENT = 32 * 1024;

const refusal = (reason: string): Error => codedError('ENOTSUP', reason);
const singleQuoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

/** The text, if it can stand on a terminal as it is. */
function plainText(bytes: Buffer): string | undefined {
  const text = isUtf8(bytes) ? bytes.toString() : undefined;
  return text !== undefined && escapeControls(text) === text ? text : undefined;
}

function printf(bytes: Buffer): string {
  const octal = (char: string): string => `\\${char.charCodeAt(0).toString(8).padStart(3, '0')}`;
  const format = bytes.toString('latin1').replace(/[^ -~]|['%\\]|^-/g, (char) => (char === '\n' ? '\\n' : octal(char)));
  return `printf '${format}'`;
}

/** One word of a command. It must hold no NUL and end in no line feed. */
function word(latin1: string): string {
  const bytes = Buffer.from(latin1, 'latin1');
  const text = plainText(bytes);
  if (text === undefined) return `"$(${printf(bytes)})"`;
  return /^[A-Z]+$/.test(text) ? text : singleQuoted(text);
}

function headerOption([name, value]: Header): string {
  // curl reads a file for a header that begins with @, and a line end would begin another header.
  if (!TOKEN.test(name) || /[\0\r\n]/.test(value)) throw refusal('it has a header that curl cannot send');
  return `-H ${word(value === '' ? `${name};` : `${name}: ${value}`)}`;
}

function headerOptions(head: RequestHead, authority: string, hasBody: boolean): string[] {
  const upgrades = headerTokens(head, 'upgrade').some((token) => token !== 'h2c');
  const isWanted = ([name, value]: Header): boolean => {
    if (/^(?:connection|upgrade)$/i.test(name)) return upgrades;
    return !LEFT_OUT.test(name) && !(/^host$/i.test(name) && value === authority);
  };
  const added = ['Accept', 'User-Agent', ...(hasBody ? ['Content-Type'] : [])];
  const unwanted = added.filter((name) => headerValue(head, name) === undefined);
  return [...head.headers.filter(isWanted).map(headerOption), ...unwanted.map((name) => `-H '${name}:'`)];
}

/** Through `ebfs proxy` the URL names the proxy, which may be gone by now. So the request is sent to the server itself. */
function routeOf(
  { mode, server, tls }: Connection,
  scheme: string,
  authority: string,
): { authority: string; options: string[] } {
  const usual = `${authority}:${scheme === 'https' ? 443 : 80}`;
  if (mode !== 'tcp' || server === '' || server === authority || server === usual) return { authority, options: [] };
  const name = Buffer.from(server).toString('latin1');
  if (server.startsWith('unix:')) return { authority, options: [`--unix-socket ${word(name.slice('unix:'.length))}`] };
  return tls ? { authority: name, options: [] } : { authority, options: [`--connect-to ${word(`::${name}`)}`] };
}

function versionOptions(head: RequestHead, scheme: string): string[] {
  if (head.version === 'HTTP/2') return [scheme === 'https' ? '--http2' : '--http2-prior-knowledge'];
  if (headerTokens(head, 'upgrade').includes('h2c')) return ['--http2'];
  return head.version === 'HTTP/1.0' ? ['--http1.0'] : scheme === 'https' ? ['--http1.1'] : [];
}

/** Throws, with the reason, at a request that curl cannot repeat. */
export async function curlCommand(connection: Connection, { request }: Pair): Promise<string> {
  const { head, method, target, protocol } = request.start;
  if (!head) throw refusal(`it is ${protocol}, and not HTTP`);
  const url = splitTarget(target);
  if (!url || !/^https?$/.test(url.scheme) || /[\0- ]/.test(target) || method === 'CONNECT' || !TOKEN.test(method)) {
    throw refusal('it is no request for an http:// or https:// URL');
  }
  if (!request.end?.complete && request.start.hasBody) throw refusal('its body was not recorded whole');
  if (request.bodySize > MAX_BODY)
    throw refusal(`its body has more than ${MAX_BODY} bytes. ebfs cat --decode gives it`);
  const pieces: Buffer[] = [];
  for await (const piece of sentBody(connection, request)) pieces.push(piece);
  const body = Buffer.concat(pieces);
  const hasBody = body.length > 0 || headerValue(head, 'content-length') !== undefined;
  const text = body.length <= MAX_ARGUMENT ? plainText(body) : undefined;

  const preambles = (await preamblesOf(connection)).map(({ curl }) => curl);
  const server = word(Buffer.from(connection.server).toString('latin1'));
  const isByProxy = preambles.some(({ namesServer }) => namesServer);
  const route = isByProxy ? { authority: url.authority, options: [] } : routeOf(connection, url.scheme, url.authority);
  const leadIn = preambles.map(({ option, namesServer }) => (namesServer ? `${option} ${server}` : option));
  const first = [
    ...(hasBody && text === undefined ? [printf(body), '|'] : []),
    'curl',
    ...(method === 'HEAD' && !hasBody ? ['--head'] : method === (hasBody ? 'POST' : 'GET') ? [] : ['-X', word(method)]),
    ...(/[[\]{}]/.test(target) ? ['--globoff'] : []),
    ...(/\/\.\.?(?:[/?]|$)/.test(url.path) ? ['--path-as-is'] : []),
    ...versionOptions(head, url.scheme),
    word(`${url.scheme}://${route.authority}${url.path}`),
  ];
  const lines = [first.join(' '), ...leadIn, ...route.options, ...headerOptions(head, route.authority, hasBody)];
  if (url.path.includes('#') || head.target === '*') {
    lines.push(`--request-target ${word(head.target === '*' ? '*' : url.path)}`);
  }
  if (headerValue(head, 'accept-encoding')) lines.push('--compressed');
  if (hasBody) lines.push(text === undefined ? '--data-binary @-' : `--data-raw ${singleQuoted(text)}`);
  return lines.join(' \\\n  ');
}
