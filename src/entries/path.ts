export { ErrBadPattern } from '../path/errors.js';
export { match } from '../path/match.js';
export { base, clean, dir, ext, isAbs, join, split } from '../path/slash.js';
