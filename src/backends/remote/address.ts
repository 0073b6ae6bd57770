import { codedError } from '../../fs/errors.js';
import { hostFS } from '../disk/fs.js';

/** The longest path that a Unix socket may have on every system. */
const MAX_SOCKET_PATH = 103;

/** Tells whether `location` names a running proxy's memory. */
export const isMemoryLocation = (location: string): boolean => location.startsWith('mem:');

/**
 * The socket of `mem:` or `mem:NAME`, in a directory that only this user can enter. That directory does not depend
 * on `XDG_RUNTIME_DIR`, which two terminals of one user need not agree on. `EBFS_RUNTIME_DIR` moves it.
 */
export async function socketPathOf(location: string): Promise<string> {
  const name = location.slice('mem:'.length) || 'default';
  if (!isMemoryLocation(location) || !/^\w[\w.-]{0,39}$/.test(name)) {
    throw codedError(
      'EINVAL',
      `${location} is no valid name: after mem: use up to 40 letters, digits, dots and dashes`,
    );
  }
  const os = process.getBuiltinModule('node:os');
  const uid = process.getuid?.();
  if (uid === undefined) return `\\\\.\\pipe\\ebfs-${os.userInfo().username}-${name}`;

  const dir = `${process.env.EBFS_RUNTIME_DIR || os.tmpdir()}/ebfs-${uid}`;
  await process
    .getBuiltinModule('node:fs/promises')
    .mkdir(dir, { recursive: true, mode: 0o700 })
    .catch(() => {});
  const info = await hostFS.lstat(dir).catch(() => undefined);
  if (!info?.isDir() || (info.sys as { uid: number }).uid !== uid || info.mode & 0o077) {
    throw codedError(
      'EACCES',
      `${dir} must be a directory that only you can enter. Remove it, or set EBFS_RUNTIME_DIR`,
    );
  }
  const path = `${dir}/${name}.sock`;
  if (Buffer.byteLength(path) > MAX_SOCKET_PATH) {
    throw codedError('ENAMETOOLONG', `${path} is too long for a socket. Set EBFS_RUNTIME_DIR to a shorter directory`);
  }
  return path;
}
