/** `wasm.ts` for a bundle, which has no files beside it. */
import base64 from '#text/deflate64-wasm';
import type * as fromFile from './wasm.js';

export const deflate64Wasm: typeof fromFile.deflate64Wasm = () => Buffer.from(base64, 'base64');
