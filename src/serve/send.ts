/** Sends one file. */
import { createHash } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { gather } from '../fs/batch/gather.js';
import { codedError, PathError } from '../fs/errors.js';
import { chunksOfFile, readChunks } from '../fs/read-stream.js';
import type { File, FileInfo, FS } from '../fs/types.js';
import { type Span, unmetCondition, type Validators, wantedSpan } from './conditions.js';
import type { Found } from './confine.js';
import { PLAIN_TEXT, SAMPLE_SIZE, typeByContent, typeByName } from './media.js';

/**
 * Up to this size a file is read at once, and its ETag is a hash. That matters most where size and time would not tell
 * two versions apart, as in an embedded tree, which has no times.
 */
const READ_WHOLE = { timed: 64 * 1024, timeless: 4 * 2 ** 20 };

const hasTime = ({ modTime }: FileInfo): boolean => modTime.getTime() > 0;

export function sendText(response: ServerResponse, status: number, text: string): void {
  const body = `${text}\n`;
  response.writeHead(status, { 'Content-Type': PLAIN_TEXT, 'Content-Length': Buffer.byteLength(body) }).end(body);
}

function validatorsOf(info: FileInfo, data?: Uint8Array): Validators {
  const time = hasTime(info) ? info.modTime.getTime() : undefined;
  const tag = data
    ? createHash('sha256').update(data).digest('base64url').slice(0, 22)
    : time && `${info.size}-${time}`;
  return { etag: tag ? `"${tag}"` : undefined, seconds: time && Math.floor(time / 1000) };
}

/** Writes the head, and gives the span that is to follow it. Without one the answer is complete. */
function sendHead(
  request: IncomingMessage,
  response: ServerResponse,
  { type, size, validators }: { type: string; size: number; validators: Validators },
): Span | undefined {
  const { etag, seconds } = validators;
  const unmet = unmetCondition(request.headers, validators);
  const wanted = unmet ? 'whole' : wantedSpan(request.headers, validators, size);
  if (wanted === 'unsatisfiable') {
    response.setHeader('Content-Range', `bytes */${size}`);
    return void sendText(response, 416, '416 the range is not in the file');
  }
  if (etag) response.setHeader('ETag', etag);
  if (seconds !== undefined) response.setHeader('Last-Modified', new Date(1000 * seconds).toUTCString());
  if (unmet) return void response.writeHead(unmet).end();

  const { start, end } = wanted === 'whole' ? { start: 0, end: size } : wanted;
  if (wanted !== 'whole') response.setHeader('Content-Range', `bytes ${start}-${end - 1}/${size}`);
  response.statusCode = wanted === 'whole' ? 200 : 206;
  response
    .setHeader('Accept-Ranges', 'bytes')
    .setHeader('Content-Type', type)
    .setHeader('Content-Length', end - start);
  return request.method === 'HEAD' ? void response.end() : { start, end };
}

async function typeOfLarge(fsys: FS, name: string): Promise<string> {
  for await (const sample of readChunks(fsys, name, { end: SAMPLE_SIZE })) return typeByContent(sample);
  return PLAIN_TEXT;
}

/** Closes `file` in the end. A failure before the first byte is still answered with a status. */
async function sendSpan(response: ServerResponse, file: File, name: string, span: Span): Promise<void> {
  let left = span.end - span.start;
  const chunks = chunksOfFile(() => file, span);
  let step = await chunks.next();
  async function* all(): AsyncGenerator<Buffer> {
    for (; !step.done; step = await chunks.next()) {
      left -= step.value.length;
      yield step.value;
    }
    if (left > 0) throw new PathError('read', name, codedError('EIO', 'it shrank while it was being sent'));
  }
  await pipeline(all, response).finally(() => chunks.return(undefined));
}

/** The type follows the name that was `asked` for, unless the response has one already. */
export async function sendFile(
  request: IncomingMessage,
  response: ServerResponse,
  fsys: FS,
  { name, info }: Found,
  asked: string,
): Promise<void> {
  const knownType = response.getHeader('content-type')?.toString() ?? typeByName(asked);
  const maxSize = hasTime(info) ? READ_WHOLE.timed : READ_WHOLE.timeless;
  const [{ data, error } = {}] =
    info.size > maxSize ? [] : await gather(fsys, [{ op: 'readFile', name, maxSize, bare: true }]);
  if (error) throw error;
  if (data) {
    const type = knownType ?? typeByContent(data);
    const span = sendHead(request, response, { type, size: data.length, validators: validatorsOf(info, data) });
    if (span) response.end(data.subarray(span.start, span.end));
    return;
  }

  const type = knownType ?? (await typeOfLarge(fsys, name));
  const file = await fsys.open(name);
  let span: Span | undefined;
  try {
    // The name may stand for another file by now.
    const opened = await file.stat();
    span = sendHead(request, response, { type, size: opened.size, validators: validatorsOf(opened) });
  } finally {
    if (!span) await file.close();
  }
  if (span) await sendSpan(response, file, name, span);
}
