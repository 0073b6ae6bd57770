import { host } from '../filepath/host.js';
import type { PathRules } from '../path/rules.js';

export { evalSymlinks, evalSymlinksSync } from '../filepath/eval-symlinks.js';
export { glob, globSync } from '../filepath/glob.js';
export { abs } from '../filepath/host.js';
export { type WalkFunc, walk, walkDir, walkDirSync, walkSync } from '../filepath/walk.js';
export { SkipAll, SkipDir } from '../fs/walk-dir.js';
export { ErrBadPattern } from '../path/errors.js';
export { posix } from '../path/posix.js';
export type { PathRules } from '../path/rules.js';
export { windows } from '../path/windows.js';

/** What stands between the elements of a path on this host. */
export const Separator: PathRules['Separator'] = host.Separator;
/** What stands between the paths of a list such as `PATH` on this host. */
export const ListSeparator: PathRules['ListSeparator'] = host.ListSeparator;
/** Returns the last element, final separators aside. */
export const base: PathRules['base'] = host.base;
/** Returns the shortest path that means the same. */
export const clean: PathRules['clean'] = host.clean;
/** Returns all but the last element, cleaned. */
export const dir: PathRules['dir'] = host.dir;
/** Returns the last element from its last dot on, or `''`. */
export const ext: PathRules['ext'] = host.ext;
/** Turns each slash into this host's separator. */
export const fromSlash: PathRules['fromSlash'] = host.fromSlash;
/** @deprecated Compares text, not elements. Use `rel` with `isLocal`. */
export const hasPrefix: PathRules['hasPrefix'] = host.hasPrefix;
/** Tells whether a path means the same from every working directory. */
export const isAbs: PathRules['isAbs'] = host.isAbs;
/** Tells whether a path, joined to any directory, names something inside it. Links are not considered. */
export const isLocal: PathRules['isLocal'] = host.isLocal;
/** Joins the elements that are not empty, and cleans the result. */
export const join: PathRules['join'] = host.join;
/** Turns a name that passes `validPath` into a local path. Throws if this host cannot express it. */
export const localize: PathRules['localize'] = host.localize;
/** Tells whether a name fits a pattern in Go's syntax. */
export const match: PathRules['match'] = host.match;
/** Returns the clean path that leads from the first path to the second, or throws if there is none. */
export const rel: PathRules['rel'] = host.rel;
/** Cuts a path just after its last separator. */
export const split: PathRules['split'] = host.split;
/** Splits a list such as `PATH`. */
export const splitList: PathRules['splitList'] = host.splitList;
/** Turns each of this host's separators into a slash. */
export const toSlash: PathRules['toSlash'] = host.toSlash;
/** Returns the drive, share or device in front of a Windows path, or `''`. */
export const volumeName: PathRules['volumeName'] = host.volumeName;
