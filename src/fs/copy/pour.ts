import type { AnyFile } from '../internal/port.js';
import { type Steps, wait } from '../internal/steps.js';

/** How many bytes a copy moves at a time. */
export const PIECE_SIZE = 256 * 1024;

/**
 * Hands the bytes of `input` to `write`, a `buffer` full at a time. It stops at the `size` that the file had, so one that
 * keeps growing cannot hold a copy for ever. A size of 0 may be untrue, as in /proc.
 */
export function* pour(
  input: AnyFile,
  size: number,
  buffer: Buffer,
  write: (piece: Buffer) => Steps<void>,
): Steps<void> {
  for (let left = size || Number.POSITIVE_INFINITY; left > 0; ) {
    const count = yield* wait(input.read(buffer.subarray(0, Math.min(left, buffer.length))));
    if (count === 0) return;
    yield* write(buffer.subarray(0, count));
    left -= count;
  }
}
