import { essenceOf } from '../media-type.js';
import { BytesView } from './bytes.js';
import { eventSplitter } from './event-stream.js';
import { formView } from './form.js';
import { grpcSplitter } from './grpc.js';
import { lineSplitter } from './lines.js';
import { multipartView } from './multipart.js';
import { protobufView } from './protobuf.js';
import { type StreamStyle, StreamView } from './stream.js';
import type { Splitter, View, ViewContext } from './view.js';

/** What is known of a media type. */
interface Medium {
  pattern: RegExp;
  view(context: ViewContext): View;
  /** Set if its body is a stream of messages. */
  split?(context: ViewContext): Splitter;
  /** Set if its body may go on for as long as the client listens. */
  isStream?: boolean;
  /** Set if only those messages can be read, and not the body itself. */
  isBinary?: boolean;
}

const streamOf = (split: (context: ViewContext) => Splitter, style: StreamStyle) => (context: ViewContext) =>
  new StreamView(split(context), context, style);

/** Any other body is shown as JSON, text or hex, whichever it turns out to be. */
const MEDIA: Medium[] = [
  { pattern: /^application\/x-www-form-urlencoded$/, view: formView },
  { pattern: /^multipart\//, view: multipartView },
  {
    pattern: /^text\/event-stream$/,
    view: streamOf(eventSplitter, { noun: 'event' }),
    split: eventSplitter,
    isStream: true,
  },
  { pattern: /[/.-](?:ndjson|jsonl|json-?lines)$/, view: streamOf(lineSplitter, { noun: 'line' }), isStream: true },
  {
    pattern: /^application\/grpc(?:-web)?(?:$|\+)/,
    view: streamOf(grpcSplitter, { noun: 'message', isSpacious: true }),
    split: grpcSplitter,
    isStream: true,
    isBinary: true,
  },
  { pattern: /^application\/(?:.*[.+-])?proto(?:buf|buffer)?$/, view: protobufView },
];

let last: { contentType: string | undefined; medium: Medium | undefined } = {
  contentType: undefined,
  medium: undefined,
};

export function mediumOf(contentType: string | undefined): Medium | undefined {
  if (contentType !== last.contentType) {
    const essence = essenceOf(contentType);
    last = { contentType, medium: MEDIA.find(({ pattern }) => pattern.test(essence)) };
  }
  return last.medium;
}

export const isProtobuf = (contentType: string | undefined): boolean => mediumOf(contentType)?.view === protobufView;

export function viewFor(context: ViewContext): View {
  const { contentType, full } = context;
  return mediumOf(contentType)?.view(context) ?? new BytesView(full === true, contentType, { json: true });
}
