export { type FileListener, type FileServerOptions, fileServer } from '../serve/file-server.js';
export { type StartedViewer, startViewer, type ViewerOptions } from '../viewer/server.js';
