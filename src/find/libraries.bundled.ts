/** `libraries.ts` for a bundler, which follows only imports. */
import ignoreLibrary from 'ignore';
import { braceExpand, Minimatch } from 'minimatch';
import type * as lazy from './libraries.js';

export const minimatch: typeof lazy.minimatch = () => ({ braceExpand, Minimatch });
export const ignore: typeof lazy.ignore = () => ignoreLibrary;
