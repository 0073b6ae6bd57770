export { ContentDecoder, type DecodeOptions, decodeContent } from './content/codings.js';
export { escapeControls } from './content/escape.js';
export { type Header, headerValue } from './content/headers.js';
export { charsetOf, hexLines } from './content/text.js';
export { type HarOptions, toHar } from './formats/har/write.js';
export { toPcapng } from './formats/pcapng.js';
export {
  type Exchange,
  type ExchangeOptions,
  exchanges,
  httpEvents,
  type Message,
  type TimedEvent,
  webSocketMessages,
} from './inspect/exchanges.js';
export { type FoundLine, type SearchOptions, searchLines } from './inspect/grep/lines.js';
export type { Connections } from './inspect/merge.js';
export { type DecodedPart, type DecodedPartOptions, decodedParts } from './inspect/search.js';
export { type ConnectionFilter, connectionFilter, summarize } from './inspect/summary.js';
export { liveTranscript, type TranscriptOptions, transcript } from './inspect/transcript.js';
export { HttpDecoder, type HttpEvent } from './protocols/http1/decoder.js';
export type { Framing, RequestHead, ResponseHead } from './protocols/http1/head.js';
export { WebSocketDecoder, type WebSocketMessage } from './protocols/websocket/frames.js';
