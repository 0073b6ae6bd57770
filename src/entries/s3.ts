export { type S3FS, s3FS } from '../backends/s3/fs.js';
export type { S3Credentials, S3Options } from '../backends/s3/settings.js';
