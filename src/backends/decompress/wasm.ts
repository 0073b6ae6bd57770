import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

/** The code that the Deflate64 library runs. */
export function deflate64Wasm(): Uint8Array {
  return readFileSync(createRequire(import.meta.url).resolve('zlib-streams/zlib-streams.wasm'));
}
