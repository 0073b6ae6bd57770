import { pathMatcher } from '../find/matcher.js';
import { splitNegatives } from '../find/segment.js';

/** Compiles shell patterns into a test for `HOST` or `HOST:PORT`, which ignores case. A `!` in front excludes. */
export function hostMatcher(patterns: readonly string[]): (authority: string) => boolean {
  const compile = (list: string[]) =>
    pathMatcher(
      list.map((pattern) => pattern.replace(/^\[([\da-f:.]*:[\da-f:.]*)\]/i, '\\[$1\\]')),
      { dot: true, nocase: true },
    );
  const { positive, negative } = splitNegatives(patterns);
  const included = compile(positive.length > 0 ? positive : ['*']);
  const excluded = compile(negative);
  return (authority) => {
    const host = authority.replace(/:\d+$/, '');
    const forms = [authority, host, host.replace(/^\[|\]$|\.$/g, '')];
    return forms.some((form) => included(form)) && !forms.some((form) => excluded(form));
  };
}
