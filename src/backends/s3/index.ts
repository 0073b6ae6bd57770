export { type S3FS, s3FS } from './fs.js';
export type { S3Credentials, S3Options } from './settings.js';
