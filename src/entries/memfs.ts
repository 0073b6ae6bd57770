export { type MemoryVolume, memFS } from '../backends/memory/fs.js';
