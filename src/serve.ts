export { type FileListener, type FileServerOptions, fileServer } from './serve/file-server.js';
