const BAD_ELEMENT = /(?:^|\/)\.{0,2}(?:\/|$)/;
const SURROGATE = /[\ud800-\udfff]/;
/** With the `u` flag these ranges match lone surrogates only. U+DC80 to U+DCFF stand for stray bytes. */
const MEANINGLESS_SURROGATE = /[\ud800-\udc7f\udd00-\udfff]/u;

/**
 * Tells whether an `FS` accepts `name`: elements between single slashes, none of them empty, `.` or `..`.
 * The root is `.`.
 */
export function validPath(name: string): boolean {
  if (name === '.') return true;
  if (typeof name !== 'string' || BAD_ELEMENT.test(name)) return false;
  return !SURROGATE.test(name) || !MEANINGLESS_SURROGATE.test(name);
}
