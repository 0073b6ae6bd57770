/** The directory of one exchange. */
import type { TreeNode } from '../../backends/archive/tree.js';
import type { Connection } from '../../capture/connection.js';
import { codingsOf } from '../../content/codings.js';
import { headerLines, headerValue } from '../../content/headers.js';
import { endingOf } from '../../content/media-type.js';
import { boundaryOf, type Part, PartFinder } from '../../content/multipart.js';
import { bodyAtHand, decodedBody, mayGrow } from '../exchanges/bodies.js';
import { hasMessages, type MessageOptions } from '../exchanges/messages.js';
import { type Half, type Pair, trailersOf } from '../exchanges/pairing.js';
import { rowOf } from '../requests/rows.js';
import { messagesDir } from './messages.js';
import { type FileNode, lazyDir, padded, streamedFile, textFile } from './nodes.js';

/** What the files of an exchange are made from. */
export interface Source {
  connection: Connection;
  pair: Pair;
  path: string;
  options: MessageOptions;
}

/** The note for a body that the traffic itself left unfinished. */
export const INCOMPLETE = 'the body is incomplete';

/** The start line and the headers, and behind a blank line any trailers. */
function headFile(half: Half): FileNode {
  const { line, headers } = half.start;
  const trailers = headerLines(trailersOf(half), '\n');
  return textFile(
    Buffer.from(`${line}\n${headerLines(headers, '\n')}${trailers && `\n${trailers}`}`, 'latin1'),
    half.time,
  );
}

function bodyFile({ connection, path, options }: Source, half: Half, name: string): FileNode {
  async function* stream(): AsyncGenerator<Buffer> {
    const notes: string[] = [];
    yield* decodedBody(connection, half, options, notes);
    for (const note of notes) options.onGap?.(`${path}/${name}: ${note}`);
  }
  return streamedFile(half.endTime, codingsOf(half.start).length === 0 ? half.bodySize : undefined, () => {
    if (!half.end?.complete && !mayGrow(connection, half)) options.onGap?.(`${path}/${name}: ${INCOMPLETE}`);
    const whole = bodyAtHand(half, options);
    return whole ? [whole] : stream();
  });
}

async function* bytesOfPart(body: FileNode, { start, end }: Part): AsyncGenerator<Buffer> {
  let offset = 0;
  for await (const piece of body.read()) {
    if (offset + piece.length > start) yield piece.subarray(Math.max(start - offset, 0), end - offset);
    offset += piece.length;
    if (offset >= end) return;
  }
}

function partsDir(source: Source, half: Half, body: FileNode, boundary: string, name: string): TreeNode {
  return lazyDir(half.endTime, async () => {
    const finder = new PartFinder(boundary);
    for await (const piece of body.read()) finder.push(piece);
    if (finder.state !== 'closed' && !mayGrow(source.connection, half)) {
      source.options.onGap?.(`${source.path}/${name}: the rest of the body is no whole part`);
    }
    const files = finder.parts.map((part, number): [string, TreeNode] => [
      `${padded(number)}.${endingOf(headerValue(part, 'content-type') ?? 'text/plain')}`,
      streamedFile(half.endTime, part.end - part.start, () => bytesOfPart(body, part)),
    ]);
    return new Map(files);
  });
}

function addHalf(nodes: Map<string, TreeNode>, source: Source, role: string, half: Half | undefined): void {
  if (!half) return;
  nodes.set(`${role}.head.txt`, headFile(half));
  if (half.bodySize === 0) return;
  const name = `${role}.body.${endingOf(half.start.contentType)}`;
  const body = bodyFile(source, half, name);
  const boundary = boundaryOf(half.start.contentType);
  nodes.set(name, body);
  if (boundary) nodes.set(`${role}.parts`, partsDir(source, half, body, boundary, `${role}.parts`));
}

export function exchangeDir(source: Source): TreeNode {
  const { connection, pair } = source;
  const { request, response } = pair;
  return lazyDir(request.time, () => {
    const row = Buffer.from(`${JSON.stringify(rowOf(connection, pair), undefined, 2)}\n`);
    const nodes = new Map<string, TreeNode>([['exchange.json', textFile(row, (response ?? request).endTime)]]);
    addHalf(nodes, source, 'request', request);
    addHalf(nodes, source, 'response', response);
    if (hasMessages(pair))
      nodes.set('messages', messagesDir(connection, pair, `${source.path}/messages`, source.options));
    return nodes;
  });
}
