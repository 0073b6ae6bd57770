import { once } from 'node:events';
import { connect, type Server } from 'node:net';
import { codeOf } from '../../fs/errors.js';
import { ModeSocket } from '../../fs/mode.js';
import { hostFS } from '../disk/fs.js';

async function isAbandoned(path: string): Promise<boolean> {
  if (((await hostFS.lstat(path)).mode & ModeSocket) === 0) return false;
  const probe = connect(path);
  try {
    await once(probe, 'connect');
    return false;
  } catch (error) {
    return codeOf(error) === 'ECONNREFUSED';
  } finally {
    probe.destroy();
  }
}

/** Listens on a Unix socket. One that a killed process left behind is replaced; any other file is not. */
export async function listenOnPath(server: Server, path: string): Promise<void> {
  try {
    await once(server.listen({ path }), 'listening');
  } catch (error) {
    if (codeOf(error) !== 'EADDRINUSE' || !(await isAbandoned(path).catch(() => false))) throw error;
    await hostFS.remove(path);
    await once(server.listen({ path }), 'listening');
  }
}
