/** Heads as Node's HTTP/2 takes and gives them. */
import type { OutgoingHttpHeaders } from 'node:http2';
import type { Header } from '../../../content/headers.js';
import type { RequestHead } from '../../../protocols/heads.js';

/** Node refuses several values for many names, and only cookies cannot be joined. */
export function toNode(headers: Header[]): OutgoingHttpHeaders {
  const values = new Map<string, string[]>();
  for (const [name, value] of headers)
    values.set(name.toLowerCase(), [...(values.get(name.toLowerCase()) ?? []), value]);
  return Object.fromEntries(Array.from(values, ([name, all]) => [name, name === 'set-cookie' ? all : all.join(', ')]));
}

export function fromNode(fields: OutgoingHttpHeaders): RequestHead {
  const headers = Object.entries(fields).flatMap(([name, values]) =>
    name[0] === ':' && name !== ':authority'
      ? []
      : [values ?? []].flat().map((value): Header => [name.replace(':authority', 'host'), String(value)]),
  );
  return {
    method: String(fields[':method']),
    target: String(fields[':path'] ?? fields[':authority']),
    version: 'HTTP/2',
    headers,
  };
}
