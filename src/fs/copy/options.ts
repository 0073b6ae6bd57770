/** What the ways to copy share. */
import { codedError, PathError } from '../errors.js';
import type { FileInfo } from '../types.js';

/** How far a copy has come. */
export interface Progress {
  /** The source name in hand. */
  path: string;
  files: number;
  bytes: number;
}

/** Options of `copyFS`. */
export interface CopyOptions {
  /** The file or directory to copy. The default is the root. */
  from?: string;
  /** The name that it gets in the destination. The default is the root. */
  to?: string;
  /** Replace files and links that are in the way. Without it they are an `ErrExist`. */
  overwrite?: boolean;
  /** Keep the permissions exactly, and give directories that were there the source's time and permissions too. */
  preserve?: boolean;
  /** Hears of each FIFO, socket or device, which is then left out. Without it they are an `ErrInvalid`. */
  onSkip?: (path: string, info: FileInfo) => void;
  /** Hears of each failure, and the copy goes on. Without it the first failure is thrown. */
  onError?: (error: Error) => void;
  /** Called after each piece that is written. */
  onProgress?: (progress: Progress) => void;
  /** Stops the copy, which then throws the signal's reason. */
  signal?: AbortSignal;
}

/** The cause given for a FIFO, socket or device. */
export const ErrSpecial: Error = codedError('EINVAL', 'not a file, directory or link');

export const lacking = (op: string, path: string): Error =>
  new PathError('copy', path, codedError('ENOTSUP', `that takes ${op}, which the destination lacks`));
