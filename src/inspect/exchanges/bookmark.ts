import type { Connection } from '../../capture/connection.js';
import type { Direction } from '../../capture/format.js';
import { headerValue } from '../../content/headers.js';
import type { Start } from '../../protocols/events.js';
import type { Head } from '../../protocols/heads.js';
import { parseRequestLine, parseStatusLine, startLine, urlOf } from '../../protocols/http1/head.js';
import { MessageParser } from '../../protocols/http1/parser.js';
import type { Half, Pair } from './pairing.js';

const NO_HEAD = { line: '', headers: [], contentType: undefined, head: undefined };

const canBeReadAgain = ({ wire }: Start): boolean => wire.kind === 'http1' && !wire.isCut;

/** Drops the heads that can be read again from where they lie, so that very many exchanges can wait their turn. */
export function dropHeads(pair: Pair): Pair {
  const { request, response } = pair;
  if (canBeReadAgain(request.start)) Object.assign(request.start, NO_HEAD, { target: '' });
  if (response && canBeReadAgain(response.start)) Object.assign(response.start, NO_HEAD);
  return pair;
}

/** Reads an HTTP/1 head from where it lies. */
export async function readHead<H extends Head>(
  connection: Connection,
  { direction, offset, size }: { direction: Direction; offset: number; size: number },
  parseStartLine: (line: string) => H,
): Promise<H> {
  const parser = new MessageParser(parseStartLine, false);
  for await (const bytes of connection.stream(direction, { start: offset, end: offset + size })) parser.push(bytes);
  const token = parser.next();
  if (token?.type !== 'head') throw new Error(`${connection.path} changed while it was being read`);
  return token.head;
}

function withHead<S extends Start, H extends Head>(half: Half<S>, head: H): Half<S> {
  const contentType = headerValue(head, 'content-type');
  return { ...half, start: { ...half.start, head, line: startLine(head), headers: head.headers, contentType } };
}

/** Undoes `dropHeads`, in a copy. */
export async function withHeads(connection: Connection, pair: Pair): Promise<Pair> {
  let { request, response } = pair;
  if (canBeReadAgain(request.start)) {
    const head = await readHead(connection, request.start, parseRequestLine);
    request = withHead(request, head);
    request.start.target = urlOf(connection, head);
  }
  if (response && canBeReadAgain(response.start)) {
    response = withHead(response, await readHead(connection, response.start, parseStatusLine));
  }
  return { ...pair, request, response };
}
