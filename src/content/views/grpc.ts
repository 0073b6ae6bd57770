/** The messages of a gRPC body: each behind a flag and its length. */
import { gunzipSync, inflateSync } from 'node:zlib';
import { messageOf } from '../../fs/errors.js';
import { ByteQueue } from '../byte-queue.js';
import { headerValue } from '../headers.js';
import { essenceOf } from '../media-type.js';
import { protobufItem } from './protobuf.js';
import { type Item, MAX_ITEM, type Splitter, type ViewContext } from './view.js';

const PREFIX = 5;
const COMPRESSED = 0x01;
/** gRPC-Web sends its trailers as a message with this flag. */
const TRAILERS = 0x80;
const BYTES = 'application/octet-stream';

function inflated(data: Buffer, coding = 'identity'): Buffer {
  if (coding !== 'gzip' && coding !== 'deflate') throw new Error(`the coding ${coding} is not known`);
  return (coding === 'gzip' ? gunzipSync : inflateSync)(data, { maxOutputLength: MAX_ITEM });
}

function itemOf(flags: number, sent: Buffer, context: ViewContext): Item {
  let data = sent;
  try {
    if (flags & COMPRESSED) data = inflated(sent, headerValue(context, 'grpc-encoding'));
  } catch (error) {
    return { data, contentType: BYTES, note: `shown as sent, since it cannot be inflated: ${messageOf(error)}` };
  }
  if (flags & TRAILERS) return { data, isControl: true };
  return /\+(?!proto$)/.test(essenceOf(context.contentType)) ? { data } : protobufItem(data, context);
}

export function grpcSplitter(context: ViewContext): Splitter {
  const queue = new ByteQueue();
  let isBroken = false;
  return {
    *push(bytes) {
      if (!isBroken) queue.push(bytes);
      while (queue.bytes.length >= PREFIX) {
        const flags = queue.bytes[0] as number;
        const length = queue.bytes.readUInt32BE(1);
        isBroken = (flags & ~(COMPRESSED | TRAILERS)) !== 0 || length > MAX_ITEM;
        if (isBroken) {
          const note = `no gRPC message of up to ${MAX_ITEM} bytes begins so, and the rest of the body is left out`;
          return yield { data: queue.take().subarray(0, PREFIX), contentType: BYTES, note };
        }
        if (queue.bytes.length < PREFIX + length) return;
        yield itemOf(flags, queue.take(PREFIX + length).subarray(PREFIX), context);
      }
    },
    end: () =>
      queue.bytes.length > 0 ? [{ data: queue.take(), contentType: BYTES, note: 'the message is cut off' }] : [],
  };
}
