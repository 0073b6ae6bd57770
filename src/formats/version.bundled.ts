/** `version.ts` for a bundle, which has no files beside it. */
import text from '#text/version';
import type * as fromFile from './version.js';

export const version: typeof fromFile.version = () => text;
