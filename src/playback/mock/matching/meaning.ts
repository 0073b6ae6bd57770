/** What a request asks for, apart from how it is spelled. Requests that mean the same have the same key. */
import { createHash, type Hash } from 'node:crypto';
import { bodyFields, type Field, fieldMatcher, formFields } from '../../../content/fields.js';
import { headerValue } from '../../../content/headers.js';
import { boundaryOf } from '../../../content/multipart.js';
import { percentDecoded } from '../../../content/text.js';
import { fitsPieces } from '../../../content/wildcards.js';
import { usualMasker } from '../../../inspect/secrets/masker.js';
import { type RequestHead, splitTarget } from '../../../protocols/http1/head.js';
import { MASK } from '../../../protocols/protocol.js';

/** What to leave out when requests are compared, since it changes on each run. */
export interface IgnoreOptions {
  /** Parameters of the query. */
  ignoreParams?: readonly string[];
  /** Fields of JSON, a form or a multipart body: a name at any depth, or a run such as `meta.id`. */
  ignoreFields?: readonly string[];
  /** Request headers, which otherwise decide between recordings of the same request. */
  ignoreHeaders?: readonly string[];
}

/** A decoded body: its digest, and its bytes unless it is large. */
export interface Body {
  digest: string;
  bytes: Buffer | undefined;
}

export interface Meaning {
  /** `METHOD PATH`, without the query. */
  route: string;
  /** In order of their names. A body without fields has one, whose name is `WHOLE_BODY`. */
  params: Field[];
  fields: Field[];
  /** The request as it is spelled. */
  spelling: string;
  body: Body;
}

/** The places at which a recording has masked values. */
export interface Masks {
  params: string[];
  fields: string[];
}

export const WHOLE_BODY = '\0';
export const NO_BODY: Body = { digest: '', bytes: Buffer.alloc(0) };
export const NO_MASKS: Masks = { params: [], fields: [] };
/** A larger body must match byte for byte. */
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
  for await (const piece of pieces) {
    if (piece.length === 0) continue;
    hash ??= createHash('sha256');
    size += piece.length;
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
  };
}

/** Values of the same name keep their order, which may mean something. */
const byName = (fields: Field[]): Field[] => fields.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)));

const wholeBody = ({ bytes, digest }: Body): Field => ({
  name: WHOLE_BODY,
  value: bytes?.toString('latin1') ?? digest,
});

export function meaningReader({
  ignoreParams = [],
  ignoreFields = [],
}: IgnoreOptions): (head: RequestHead, body: Body) => Meaning {
  const isIgnored = fieldMatcher(ignoreFields);
  return (head, body) => {
    const path = pathOf(head);
    const mark = path.indexOf('?');
    const params = mark < 0 ? [] : formFields(path.slice(mark + 1)).filter(({ name }) => !ignoreParams.includes(name));
    const fields =
      body === NO_BODY
        ? []
        : ((body.bytes && bodyFields(body.bytes, headerValue(head, 'content-type'))) ?? [wholeBody(body)]);
    return {
      route: routeOf(head),
      params: byName(params),
      fields: byName(fields.filter((field) => !isIgnored(field))),
      spelling: path + body.digest,
      body,
    };
  };
}

const maskedIn = (fields: Field[]): string[] =>
  fields.filter(({ value }) => value.includes(MASK)).map(({ name }) => name);

export function masksOf({ params, fields }: Meaning): Masks {
  const masks = { params: maskedIn(params), fields: maskedIn(fields) };
  return masks.params.length + masks.fields.length === 0 ? NO_MASKS : masks;
}

/** The fields to compare with those of a recording, which may have none but its whole body. */
export function fieldsLike(recorded: string[], { fields, body }: Meaning): Field[] {
  return recorded.includes(WHOLE_BODY) ? [wholeBody(body)] : fields;
}

/** The route, the query, a space, and a digest of the fields. Whatever stands at the places of `masks` is left out. */
export function keyOf(meaning: Meaning, masks: Masks): string {
  const shown = (masked: string[]) => (it: Field) => (masked.includes(it.name) ? { name: it.name, value: MASK } : it);
  const escaped = (text: string): string => text.replace(/[%&= ]/g, encodeURIComponent);
  const query = meaning.params.map(shown(masks.params)).map(({ name, value }) => `${escaped(name)}=${escaped(value)}`);
  const fields = fieldsLike(masks.fields, meaning).map(shown(masks.fields));
  const isOpaque = fields[0]?.name === WHOLE_BODY && masks.fields.length === 0;
  const digest =
    isOpaque || fields.length === 0
      ? isOpaque && meaning.body.digest
      : createHash('sha256').update(JSON.stringify(fields)).digest('base64');
  // Joining makes a string of its own, which does not keep the whole head alive.
  return [meaning.route, query.length > 0 ? `?${query.join('&')}` : '', ' ', digest || ''].join('');
}

/** Tells whether `value` is what was recorded, where a masked part stands for anything. */
export function fitsMasked(recorded: string, value: string): boolean {
  return recorded === value || recorded === `"${MASK}"` || fitsPieces(value, recorded.split(MASK));
}
