export { type FullFS, fromNodeFs } from '../backends/node-api/adapter.js';
export { type FastGlobOptions, fastGlob } from '../node/fast-glob.js';
export { type NodeReadFs, toNodeFs } from '../node/to-node-fs.js';
