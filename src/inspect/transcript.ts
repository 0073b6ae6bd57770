import { type Connection, chunkBatchesOf } from '../capture/connection.js';
import type { Update } from '../capture/follow.js';
import type { DecodeOptions } from '../content/codings.js';
import { TranscriptWriter } from './transcript-writer.js';

/** Options of `transcript`. */
export interface TranscriptOptions extends DecodeOptions {
  /** Show long bodies whole. */
  full?: boolean;
  /** Use terminal colours. */
  color?: boolean;
}

/** A connection as text for people, in pieces of whole lines. Control characters in the traffic are escaped. */
export async function* transcript(connection: Connection, options: TranscriptOptions = {}): AsyncGenerator<string> {
  const writer = new TranscriptWriter(connection, options);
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
      current = new TranscriptWriter(connection, options);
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
