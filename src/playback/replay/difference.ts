import { createHash } from 'node:crypto';
import { bodyFields, fieldMatcher } from '../../content/fields.js';
import { headerValues } from '../../content/headers.js';
import { indentJson } from '../../content/json.js';
import { charsetOf, headerText } from '../../content/text.js';
import { textDecoder } from '../../fs/runtime/text-decoder.js';
import type { ResponseHead } from '../../protocols/heads.js';

/** One place where an answer differs from the recording. */
export interface Difference {
  /** Such as `exchange 0 (GET /a): status`, or `segment 1: byte 12`. */
  where: string;
  recorded: string;
  received: string;
}

/** A run of bytes of any length: its beginning, and what it takes to tell whether two are equal. */
export interface Sample {
  start: Buffer;
  size: number;
  digest: string;
  /** May name the charset of the bytes. */
  contentType?: string;
}

const KEPT = 4 * 2 ** 20;
const MAX_LINES = 5;
export const NOTHING = '(nothing)';

/** Headers that differ between two equal answers, or that tell only how the body travelled. */
const VOLATILE = new Set([
  ...[
    'date',
    'age',
    'expires',
    'last-modified',
    'etag',
    'retry-after',
    'via',
    'server-timing',
    'cf-ray',
    'traceparent',
  ],
  ...['connection', 'keep-alive', 'proxy-connection', 'content-length', 'transfer-encoding', 'content-encoding'],
]);
const VOLATILE_PATTERN = /(?:request|trace|correlation)-id$|^x-(?:runtime|response-time)$/;

export async function sampleOf(
  pieces: AsyncIterable<Buffer> | Iterable<Buffer>,
  contentType?: string,
): Promise<Sample> {
  const hash = createHash('sha256');
  const kept: Buffer[] = [];
  let size = 0;
  for await (const piece of pieces) {
    hash.update(piece);
    if (size < KEPT) kept.push(piece);
    size += piece.length;
  }
  return { start: Buffer.concat(kept).subarray(0, KEPT), size, digest: hash.digest('hex'), contentType };
}

/** The part of two lines around the first place where they differ. */
function excerpts(a: string | undefined, b: string | undefined): [string, string] {
  let at = 0;
  while (a && b && at < a.length && a[at] === b[at]) at++;
  const from = Math.max(at - 40, 0);
  const cut = (line: string | undefined): string =>
    line === undefined
      ? NOTHING
      : `${from > 0 ? '…' : ''}${line.slice(from, at + 60)}${line.length > at + 60 ? '…' : ''}`;
  return [cut(a), cut(b)];
}

/** Where two runs of bytes differ: by line if both are text, and otherwise at the first byte. */
export function compareBytes(where: string, recorded: Sample, received: Sample): Difference[] {
  if (recorded.digest === received.digest) return [];
  const [before, after] = [recorded, received].map(({ start, size, contentType }) => {
    const charset = charsetOf(start, contentType, size === start.length);
    const text = charset && textDecoder(charset).decode(start);
    return size === 0 ? [] : text && (indentJson(Buffer.from(text))?.toString() ?? text).split('\n');
  });
  const found: Difference[] = [];
  for (let i = 0; before && after && i < Math.max(before.length, after.length) && found.length < MAX_LINES; i++) {
    if (before[i] === after[i]) continue;
    const [a, b] = excerpts(before[i], after[i]);
    found.push({ where: `${where}, line ${i + 1}`, recorded: a, received: b });
  }
  if (found.length > 0) return found;
  let at = 0;
  while (at < recorded.start.length && recorded.start[at] === received.start[at]) at++;
  const hex = ({ start, size }: Sample): string =>
    `${start.toString('hex', at, at + 16).replace(/../g, '$& ')}(${size} bytes in all)`;
  return [
    { where: `${where}, ${at === KEPT ? 'past ' : ''}byte ${at}`, recorded: hex(recorded), received: hex(received) },
  ];
}

/** Like `compareBytes`. With fields to leave out, two bodies that have fields are compared by those. */
export function compareBodies(
  where: string,
  recorded: Sample,
  received: Sample,
  ignored: readonly string[],
): Difference[] {
  const isIgnored = fieldMatcher(ignored);
  function valuesOf({ start, size, contentType }: Sample): Map<string, string> | undefined {
    const fields = ignored.length > 0 && size === start.length ? bodyFields(start, contentType) : undefined;
    const values = new Map<string, string>();
    for (const { name, value } of fields?.filter((field) => !isIgnored(field)) ?? []) {
      values.set(name, values.has(name) ? `${values.get(name)}, ${value}` : value);
    }
    return fields && values;
  }
  const before = valuesOf(recorded);
  const after = valuesOf(received);
  if (!before || !after) return compareBytes(where, recorded, received);
  const changed = [...new Set([...before.keys(), ...after.keys()])].filter(
    (name) => before.get(name) !== after.get(name),
  );
  return changed.slice(0, MAX_LINES).map((name) => {
    const [a, b] = excerpts(before.get(name), after.get(name));
    return { where: `${where}, field ${name}`, recorded: a, received: b };
  });
}

/** Stands for what changes each time. No header holds it, since a header is one line. */
const LEFT_OUT = '\n';

/** The bytes of all headers called `name`, without the values and expiry dates of cookies. */
function stableValue(head: ResponseHead, name: string): string | undefined {
  const values = headerValues(head, name).map((value) =>
    name === 'set-cookie' ? value.replace(/(^[^=]*=|expires=)[^;]*/gi, `$1${LEFT_OUT}`) : value,
  );
  return values.length > 0 ? values.join(', ') : undefined;
}

const showValue = (value: string | undefined): string =>
  value === undefined ? NOTHING : headerText(value).replaceAll(LEFT_OUT, '…');

/** Where two heads differ, apart from the headers that always do. A cookie's value is one of those. */
export function compareHeads(
  where: string,
  recorded: ResponseHead,
  received: ResponseHead,
  ignored: string[],
): Difference[] {
  const found: Difference[] = [];
  if (recorded.status !== received.status) {
    found.push({ where: `${where}: status`, recorded: String(recorded.status), received: String(received.status) });
  }
  const names = new Map([...recorded.headers, ...received.headers].map(([name]) => [name.toLowerCase(), name]));
  for (const [name, written] of names) {
    const label = headerText(written).toLowerCase();
    if (VOLATILE.has(name) || VOLATILE_PATTERN.test(name) || ignored.includes(label)) continue;
    const before = stableValue(recorded, name);
    const after = stableValue(received, name);
    if (before === after) continue;
    found.push({ where: `${where}: header ${label}`, recorded: showValue(before), received: showValue(after) });
  }
  return found;
}
