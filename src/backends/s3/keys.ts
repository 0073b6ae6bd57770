/** Between the keys of a bucket and valid names. */
import { codedError } from '../../fs/errors.js';

/** The elements of a key that no name can have. */
const ESCAPES = new Map([
  ['', '%2F'],
  ['.', '%2E'],
  ['..', '%2E%2E'],
]);
const UNESCAPES = new Map([...ESCAPES].map(([element, name]) => [name, element]));
/** An element that looks like one of those escapes has its percent signs escaped in turn. */
const LIKE_AN_ESCAPE = /^(?:%(?:25)*2F|%((?:25)*)2E(?:%\1[2]E)?)$/;
/** Where an object has the name of a directory, it is listed with this behind it. */
export const SHADOWED = '~object';

export function nameOf(element: string): string {
  return ESCAPES.get(element) ?? (isLikeAnEscape(element) ? element.replaceAll('%', '%25') : element);
}

const isLikeAnEscape = (text: string): boolean => text[0] === '%' && LIKE_AN_ESCAPE.test(text);
const elementOf = (name: string): string =>
  UNESCAPES.get(name) ?? (isLikeAnEscape(name) ? name.replaceAll('%25', '%') : name);

/** The key of the file `name`, which is not the root. */
export const keyOf = (name: string): string => (name.includes('%') ? name.split('/').map(elementOf).join('/') : name);

/** Cuts `s3://bucket/path`. The path is no URL: a `%`, `?` or `#` in it stands for itself. */
export function parseLocation(location: string): { bucket: string; path: string } {
  const [, bucket = '', path = ''] = /^s3:\/\/([^/]*)\/?(.*)$/is.exec(location) ?? [];
  if (/^[\w][\w.-]{0,254}$/.test(bucket)) return { bucket, path };
  // What lies before an @ may be a key, so it is not shown.
  throw codedError(
    'EINVAL',
    'a bucket is named as s3://BUCKET/PREFIX. Its keys belong in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY',
  );
}
