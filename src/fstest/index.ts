export { type MapFile, type MapFiles, mapFS } from '../backends/map.js';
export { type Fault, faultFS, openOnlyFS, traceFS } from './doubles.js';
export type { Call } from './intercept.js';
export { testFS } from './test-fs.js';
