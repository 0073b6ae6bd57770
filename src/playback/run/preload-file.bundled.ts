/** `preload-file.ts` for a bundle, which has no files beside it. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import source from '#text/run-preload';
import type * as fromPackage from './preload-file.js';

export const preloadFile: typeof fromPackage.preloadFile = async (dir) => {
  const path = join(dir, 'preload.cjs');
  await writeFile(path, source);
  return path;
};
