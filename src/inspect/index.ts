export { ContentDecoder, type DecodeOptions, decodeContent } from './content.js';
export { escapeControls } from './escape.js';
export {
  type Exchange,
  type ExchangeOptions,
  exchanges,
  httpEvents,
  type Message,
  type TimedEvent,
  webSocketMessages,
} from './exchanges.js';
export { type HarOptions, toHar } from './har.js';
export { type Framing, type Header, headerValue, type RequestHead, type ResponseHead } from './head.js';
export { HttpDecoder, type HttpEvent } from './http.js';
export { type FoundLine, type SearchOptions, searchLines } from './lines.js';
export type { Connections } from './merge.js';
export { toPcapng } from './pcapng.js';
export { type DecodedPart, type DecodedPartOptions, decodedParts } from './search.js';
export { type ConnectionFilter, connectionFilter, summarize } from './summary.js';
export { charsetOf, hexLines } from './text.js';
export { liveTranscript, type TranscriptOptions, transcript } from './transcript.js';
export { WebSocketDecoder, type WebSocketMessage } from './websocket.js';
