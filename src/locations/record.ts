import { constants } from 'node:fs';
import { access, mkdir } from 'node:fs/promises';
import { dirFS } from '../backends/disk/fs.js';
import { connectionName, DIR_MODE, LOG_NAME } from '../capture/format.js';
import { codedError, codeOf, reasonOf } from '../fs/errors.js';
import { option } from '../fs/option-names.js';
import { commitWarning } from './git.js';
import { refuseUnknownScheme } from './scheme.js';
import { isArchiveName, type RecordingPlace, schemeOf } from './table.js';

/** Makes `location` ready to be recorded into, or says why it cannot be. */
export async function openForRecording(location: string): Promise<RecordingPlace> {
  const scheme = schemeOf(location)?.scheme;
  refuseUnknownScheme(location);
  if (isArchiveName(location) && (!scheme || scheme.isWritable)) {
    throw codedError('EINVAL', `cannot record into ${location}. Name a directory, and pack it later with ebfs cp`);
  }
  if (scheme?.record) return scheme.record(location);
  try {
    await mkdir(location, { recursive: true, mode: DIR_MODE });
    await access(location, constants.W_OK | constants.X_OK);
  } catch (error) {
    const reason = codeOf(error) === 'EEXIST' ? 'it is not a directory' : reasonOf(error);
    const message = `cannot record into ${location}: ${reason}. Name a directory, or mem:, with ${option('archive')}`;
    throw codedError(codeOf(error) ?? 'EIO', message, error);
  }
  return {
    fsys: dirFS(location),
    warning: await commitWarning(location, `${location}/${connectionName(0)}/${LOG_NAME}`),
  };
}
