/**
 * The libraries for patterns. Each is loaded on first use, to keep `import 'ebfs'` quick, and with `require`, because
 * `findSync` cannot wait.
 */
import type ignoreLibrary from 'ignore';
import type * as Minimatch from 'minimatch';

function lazily<T>(name: string): () => T {
  let library: T | undefined;
  return () => (library ??= process.getBuiltinModule('node:module').createRequire(import.meta.url)(name) as T);
}

export const minimatch = lazily<Pick<typeof Minimatch, 'braceExpand' | 'Minimatch'>>('minimatch');
export const ignore = lazily<typeof ignoreLibrary>('ignore');
