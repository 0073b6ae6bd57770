import type { Connection } from '../capture/connection.js';
import type { Direction } from '../capture/format.js';
import type { DecodeOptions } from '../content/codings.js';
import {
  type Head,
  parseRequestLine,
  parseStatusLine,
  requestFraming,
  responseFraming,
} from '../protocols/http1/head.js';
import { MessageParser } from '../protocols/http1/parser.js';
import { type Exchange, type Message, type MessageFacts, storedMessage } from './exchanges.js';

/** An exchange without its URL, its interim answers and its trailers. */
export type BareExchange = Pick<Exchange, 'index' | 'request' | 'response'>;

/** What it takes to read an exchange again. It holds no traffic, so that very many can wait their turn. */
export interface Bookmark {
  index: number;
  request: MessageFacts;
  response: MessageFacts | undefined;
}

function factsOf({ time, endTime, offset, headSize, endOffset, bodySize, complete }: Message): MessageFacts {
  return { time, endTime, offset, headSize, endOffset, bodySize, complete, trailers: [] };
}

export function bookmarkOf({ index, request, response }: Exchange): Bookmark {
  return { index, request: factsOf(request), response: response && factsOf(response) };
}

export async function readHead<H extends Head>(
  connection: Connection,
  direction: Direction,
  { offset, headSize }: Pick<MessageFacts, 'offset' | 'headSize'>,
  parseStartLine: (line: string) => H,
): Promise<H> {
  const parser = new MessageParser(parseStartLine, false);
  for await (const bytes of connection.stream(direction, { start: offset, end: offset + headSize })) parser.push(bytes);
  const token = parser.next();
  if (token?.type !== 'head') throw new Error(`${connection.path} changed while it was being read`);
  return token.head;
}

/** Reads the heads of an exchange again. Its bodies are read when they are asked for. */
export async function reread(connection: Connection, mark: Bookmark, options: DecodeOptions): Promise<BareExchange> {
  const { index } = mark;
  const asked = await readHead(connection, 'output', mark.request, parseRequestLine);
  const sent = { direction: 'output', head: asked, framing: requestFraming(asked, false) } as const;
  const request = storedMessage(connection, sent, mark.request, options);
  if (!mark.response) return { index, request };
  const answer = await readHead(connection, 'input', mark.response, parseStatusLine);
  const received = { direction: 'input', head: answer, framing: responseFraming(answer, asked.method) } as const;
  return { index, request, response: storedMessage(connection, received, mark.response, options) };
}
