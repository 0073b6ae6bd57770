import type { Socket } from 'node:net';
import type { ReadStep } from '../../fs/internal/port.js';

/** A question about one name. Reads carry their range, so the server keeps no state for a client. */
export interface Request {
  id: number;
  op: 'stat' | 'lstat' | 'readDir' | 'readLink' | 'read' | 'readBatch';
  name: string;
  offset?: number;
  length?: number;
  steps?: readonly ReadStep[];
}

export type WireInfo = [name: string, size: number, mode: number, time: number];
export type WireEntry = [name: string, type: number];

/** A `ReadResult` without an error. Its `size` bytes of data follow those of the results before it. */
export type WireResult = { entries?: WireEntry[]; info?: WireInfo; size?: number };

export interface Reply {
  id: number;
  value?: WireInfo | WireEntry[] | WireResult[] | string;
  error?: { op: string; code: string; reason: string };
}

/** The most that one read may ask for. */
export const MAX_READ = 2 ** 20;
/** The most bytes in a request. */
export const MAX_REQUEST = 64 * 1024;
const PREFIX = 8;

/** Sends the two lengths, a JSON message and then raw bytes. Tells whether the socket can take more. */
export function send(socket: Socket, message: Request | Reply, data: Uint8Array = Buffer.alloc(0)): boolean {
  const json = Buffer.from(JSON.stringify(message));
  const prefix = Buffer.allocUnsafe(PREFIX);
  prefix.writeUInt32BE(json.length, 0);
  prefix.writeUInt32BE(data.length, 4);
  return socket.write(Buffer.concat([prefix, json, data]));
}

/** Calls `onFrame` for each frame. A frame that makes no sense, or is over `maxSize`, ends the connection. */
export function receive<T>(socket: Socket, maxSize: number, onFrame: (message: T, data: Buffer) => void): void {
  let held: Buffer[] = [];
  let size = 0;
  let needed = PREFIX;
  socket.on('data', (chunk: Buffer) => {
    held.push(chunk);
    size += chunk.length;
    if (size < needed) return;
    let bytes = Buffer.concat(held);
    try {
      for (needed = PREFIX; bytes.length >= needed; needed = PREFIX) {
        const jsonEnd = PREFIX + bytes.readUInt32BE(0);
        needed = jsonEnd + bytes.readUInt32BE(4);
        if (needed > maxSize) throw new Error('frame too large');
        if (bytes.length < needed) break;
        onFrame(JSON.parse(bytes.toString('utf8', PREFIX, jsonEnd)), bytes.subarray(jsonEnd, needed));
        bytes = bytes.subarray(needed);
      }
    } catch (error) {
      socket.destroy(error as Error);
    }
    held = [bytes];
    size = bytes.length;
  });
}
