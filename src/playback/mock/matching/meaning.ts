/** What a request asks for, apart from how it is spelled. Requests that mean the same have the same key. */
import { createHash, type Hash } from 'node:crypto';
import { bodyFields, type Field, fieldMatcher, formFields, xmlFields } from '../../../content/fields.js';
import { headerValue } from '../../../content/headers.js';
import { boundaryOf } from '../../../content/multipart.js';
import { isXml, type NestedField, nested } from '../../../content/nested-fields.js';
import { charsetOf, decodeText, headerText, percentDecoded } from '../../../content/text.js';
import { maskScreen } from '../../../inspect/secrets/mask-screen.js';
import { usualMasker } from '../../../inspect/secrets/masker.js';
import type { RequestHead } from '../../../protocols/heads.js';
import { splitTarget } from '../../../protocols/http1/head.js';
import { MASK } from '../../../protocols/protocol.js';
import { apartFrom, blanked, type Masks, NO_MASKS } from './masks.js';

/** What to leave out when requests are compared, since it changes on each run. */
export interface IgnoreOptions {
  /** Parameters of the query. */
  ignoreParams?: readonly string[];
  /** Fields of JSON, XML, a form or a multipart body: a name at any depth, or a run such as `meta.id`. */
  ignoreFields?: readonly string[];
  /** Request headers, which otherwise decide between recordings of the same request. */
  ignoreHeaders?: readonly string[];
}

/** A decoded body: its digest, and its bytes unless it is large. */
export interface Body {
  digest: string;
  bytes: Buffer | undefined;
  hasMask: boolean;
}

export interface Meaning {
  /** `METHOD PATH`, without the query. */
  route: string;
  /** In order of their names. A body without fields has one, whose name is `WHOLE_BODY`. */
  params: NestedField[];
  fields: NestedField[];
  /** The request as it is spelled. */
  spelling: string;
  body: Body;
}

export const WHOLE_BODY = '\0';
export const NO_BODY: Body = { digest: '', bytes: Buffer.alloc(0), hasMask: false };
/** A larger body must match byte for byte. If it has a mask, any body fits it. */
const MAX_COMPARED = 16 * 2 ** 20;

export const pathOf = ({ target }: RequestHead): string => splitTarget(target)?.path ?? target;

/** Bytes beyond ASCII count alike with and without escapes, and a session's id in the path does not count. */
export function routeOf(head: RequestHead): string {
  const path = pathOf(head).replace(/\?.*/s, '');
  const plain = /[%\x80-\xff]/.test(path) ? path.replace(/%[89a-f][\da-f]/gi, percentDecoded) : path;
  return `${head.method} ${plain.includes(';') ? usualMasker.url(plain) : plain}`;
}

/** The boundary of a multipart body is left out of the digest, since clients choose a new one each time. */
export async function readBody(head: RequestHead, pieces: AsyncIterable<Buffer> | Buffer[]): Promise<Body> {
  const boundary = boundaryOf(headerValue(head, 'content-type'));
  const kept: Buffer[] = [];
  let size = 0;
  let hash: Hash | undefined;
  let held = '';
  const findsMask = maskScreen();
  let hasMask = false;
  for await (const piece of pieces) {
    if (piece.length === 0) continue;
    hash ??= createHash('sha256');
    size += piece.length;
    hasMask ||= findsMask(piece);
    if (size <= MAX_COMPARED) kept.push(piece);
    if (!boundary) {
      hash.update(piece);
      continue;
    }
    const text = (held + piece.toString('latin1')).replaceAll(boundary, '');
    held = text.slice(-boundary.length);
    hash.update(text.slice(0, text.length - held.length), 'latin1');
  }
  if (!hash) return NO_BODY;
  return {
    digest: hash.update(held, 'latin1').digest('base64'),
    bytes: size <= MAX_COMPARED ? Buffer.concat(kept) : undefined,
    hasMask,
  };
}

const wholeBody = ({ bytes, digest, hasMask }: Body): Field => ({
  name: WHOLE_BODY,
  value: bytes?.toString('latin1') ?? (hasMask ? MASK : digest),
});

/** `body` with a text of UTF-16 as UTF-8, in which its syntax and its masks can be read. */
function narrowed(body: Body, contentType: string | undefined): Body {
  const { bytes } = body;
  const charset = bytes?.subarray(0, 4).includes(0) ? charsetOf(bytes.subarray(0, 1024), contentType) : undefined;
  return bytes && charset?.startsWith('utf-16') ? { ...body, bytes: Buffer.from(decodeText(bytes, charset)) } : body;
}

/** It has none if it was left out of a masked copy. */
function fieldsOf({ bytes }: Body, contentType: string | undefined): Field[] | undefined {
  if (!bytes || bytes.toString('latin1', 0, MASK.length + 1) === MASK) return undefined;
  const text = /^\s*</.test(bytes.toString('latin1', 0, 64)) ? headerText(bytes.toString('latin1')) : '';
  return isXml(text) ? xmlFields(text) : bodyFields(bytes, contentType);
}

export function meaningReader({
  ignoreParams = [],
  ignoreFields = [],
}: IgnoreOptions): (head: RequestHead, body: Body) => Meaning {
  const isIgnoredField = fieldMatcher(ignoreFields);
  const isIgnoredParam = ({ name }: Field): boolean => ignoreParams.includes(name);
  return (head, sent) => {
    const path = pathOf(head);
    const mark = path.indexOf('?');
    const contentType = headerValue(head, 'content-type');
    const body = narrowed(sent, contentType);
    const fields = body === NO_BODY ? [] : fieldsOf(body, contentType);
    return {
      route: routeOf(head),
      params: mark < 0 ? [] : nested(formFields(path.slice(mark + 1)), isIgnoredParam),
      fields: fields ? nested(fields, isIgnoredField) : [wholeBody(body)],
      spelling: path + body.digest,
      body,
    };
  };
}

/** The fields to compare with those of a recording, which may have none but its whole body. */
export function fieldsLike(recorded: string[], { fields, body }: Meaning): NestedField[] {
  return recorded.includes(WHOLE_BODY) ? [wholeBody(body)] : fields;
}

const canonical = (fields: NestedField[]): unknown[] =>
  fields.map(({ name, value, inner }) => [name, inner ? canonical(inner) : value]);

/** The masks count too, so that what lacks a value is not taken for what has any. */
function digestOf(fields: NestedField[], body: Body, masks: Masks): string {
  if (fields[0]?.name === WHOLE_BODY) return masks === NO_MASKS ? body.digest : hashOf([body.digest, masks]);
  return fields.length === 0 && masks === NO_MASKS ? '' : hashOf([canonical(fields), masks]);
}

function hashOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64');
}

/** The route, the query, a space, and a digest of the fields. Whatever stands at the places of `masks` is left out. */
export function keyOf(meaning: Meaning, masks: Masks): string {
  const escaped = (text: string): string => text.replace(/[%&= ]/g, encodeURIComponent);
  const query = apartFrom(masks.params, meaning.params).map(
    ({ name, value, inner }) => `${escaped(name)}=${escaped(inner ? JSON.stringify(canonical(inner)) : value)}`,
  );
  const fields = apartFrom(masks.fields, fieldsLike(masks.fields, meaning));
  const route = blanked(meaning.route, masks.segments);
  // Joining makes a string of its own, which does not keep the whole head alive.
  return [route, query.length > 0 ? `?${query.join('&')}` : '', ' ', digestOf(fields, meaning.body, masks)].join('');
}
