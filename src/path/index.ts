export { ErrBadPattern } from './errors.js';
export { match } from './match.js';
export { base, clean, dir, ext, isAbs, join, split } from './slash.js';
