import { messageOf } from '../../fs/errors.js';
import { protobufJson } from '../protobuf.js';
import type { Item, View, ViewContext } from './view.js';
import { plainLines, wholeView } from './whole.js';

/** A message as JSON: by name where it fits its schema, else by field number. What is no protobuf stays as it is. */
export function protobufItem(message: Buffer, { bySchema }: ViewContext): Item {
  let json: string | undefined;
  let note: string | undefined;
  try {
    json = bySchema?.(message);
  } catch (error) {
    note = `the message does not fit its schema: ${messageOf(error)}`;
  }
  json ??= protobufJson(message);
  if (json === undefined) return { data: message, contentType: 'application/octet-stream', note };
  return { data: Buffer.from(`${json}\n`), contentType: 'application/json', note };
}

export function protobufView(context: ViewContext): View {
  return wholeView(context, (body) => {
    const { data, note } = protobufItem(body, context);
    if (data === body) return undefined;
    return [...plainLines(data, context), { text: note ?? 'decoded from protobuf', note: true }];
  });
}
