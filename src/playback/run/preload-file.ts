import { createRequire } from 'node:module';

/** The path of the built `preload/main.ts`. `_dir` is a private directory that lasts as long as the run. */
export async function preloadFile(_dir: string): Promise<string> {
  return createRequire(import.meta.url).resolve('#run-preload');
}
