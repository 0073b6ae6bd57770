import { codeOf, explained, type PathError } from '../errors.js';

/**
 * The error for a file system whose own root, made from the path `root`, is missing or is no directory.
 * "open ." alone would name nothing that the caller wrote. Other causes give `undefined`.
 */
export function rootError(op: string, name: string, cause: unknown, root: string): PathError | undefined {
  const subject = `the root directory ${JSON.stringify(root)}`;
  switch (codeOf(cause)) {
    case 'ENOENT':
      return explained(op, name, cause, `${subject} is missing. Create it, or correct its path`);
    case 'ENOTDIR':
      return explained(op, name, cause, `${subject} is a file, or lies below one. Give the path of a directory`);
    default:
      return undefined;
  }
}
