import { type Connection, chunkBatchesOf } from '../../capture/connection.js';
import type { Update } from '../../capture/follow.js';
import type { DecodeOptions } from '../../content/codings.js';
import { type Id, selectionOf } from '../requests/ids.js';
import { type ProtoOptions, schemaOf } from '../schema.js';
import { TranscriptWriter } from './writer.js';

/** Options of `transcript`. */
export interface TranscriptOptions extends DecodeOptions, ProtoOptions {
  /** Of a connection that these name exchanges of, such as `'4.2'`, show only those. */
  ids?: readonly Id[];
  /** Show long bodies whole, and ciphertext as hex. */
  full?: boolean;
  /** Use terminal colours. */
  color?: boolean;
}

async function writerOf(connection: Connection, options: TranscriptOptions): Promise<TranscriptWriter> {
  const chosen = options.ids && selectionOf(options.ids).get(connection.uid);
  const only = chosen === 'all' ? undefined : chosen;
  return new TranscriptWriter(connection, { ...options, only, schema: await schemaOf(options) });
}

/** A connection as text for people, in pieces of whole lines. Control characters in the traffic are escaped. */
export async function* transcript(connection: Connection, options: TranscriptOptions = {}): AsyncGenerator<string> {
  const writer = await writerOf(connection, options);
  yield writer.title();
  for await (const chunks of chunkBatchesOf(connection)) yield* writer.add(chunks);
  yield* writer.finish(connection);
}

/** Like `transcript`, for the updates that `follow` gives. A title marks each change of connection. */
export async function* liveTranscript(
  updates: AsyncIterable<Update>,
  options: TranscriptOptions = {},
): AsyncGenerator<string> {
  const open = new Map<string, TranscriptWriter>();
  let current: TranscriptWriter | undefined;
  for await (const update of updates) {
    const { connection } = update;
    if (update.type === 'open') {
      current = await writerOf(connection, options);
      open.set(connection.path, current);
      yield current.title();
      continue;
    }
    const writer = open.get(connection.path);
    if (!writer) continue;
    if (update.type === 'close') open.delete(connection.path);
    const pieces =
      update.type === 'chunk'
        ? writer.add([update.chunk])
        : update.type === 'idle'
          ? writer.pause()
          : writer.finish(connection);
    for await (const piece of pieces) {
      yield current === writer ? piece : writer.title(true) + piece;
      current = writer;
    }
  }
}
