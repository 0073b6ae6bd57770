/** Thrown by `match` and `glob` for a malformed pattern. Test for it with `errorIs` or `===`. */
export const ErrBadPattern: Error = Object.assign(new Error('syntax error in pattern'), { code: 'ERR_BAD_PATTERN' });

/** An error for a path that a lexical function has no answer for. It counts as `ErrInvalid`. */
export function invalidPath(message: string): Error {
  return Object.assign(new Error(message), { code: 'EINVAL' });
}
