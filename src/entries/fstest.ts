export { type MapFile, type MapFiles, mapFS } from '../backends/map.js';
export { type Fault, faultFS, openOnlyFS, traceFS } from '../fstest/doubles.js';
export type { Call } from '../fstest/intercept.js';
export { testFS } from '../fstest/test-fs.js';
