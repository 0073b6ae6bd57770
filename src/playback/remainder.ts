import type { Connection } from '../capture/connection.js';
import { type Direction, isData } from '../capture/format.js';
import type { Segment } from '../capture/segments.js';

/** The connection without its bytes up to these offsets: what was said after a switch of protocols. */
export async function remainderOf(connection: Connection, offsets: Record<Direction, number>): Promise<Connection> {
  const left = { ...offsets };
  const skipped = new Map<Segment, number>();
  for (const segment of await connection.segments()) {
    const skip = isData(segment.kind) ? Math.min(left[segment.kind], segment.size) : 0;
    if (isData(segment.kind)) left[segment.kind] -= skip;
    if (skip === 0 || skip < segment.size) skipped.set({ ...segment, size: segment.size - skip }, skip);
  }
  return {
    ...connection,
    segments: async () => [...skipped.keys()],
    read(segment, { start = 0, end = segment.size } = {}) {
      const skip = skipped.get(segment) ?? 0;
      return connection.read({ ...segment, size: segment.size + skip }, { start: start + skip, end: end + skip });
    },
  };
}
