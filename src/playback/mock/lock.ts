/** Lets the processes of one user take turns at changing an archive. */
import { createHash } from 'node:crypto';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { processExists } from '../../capture/identity.js';
import { codedError, codeOf } from '../../fs/errors.js';

const PATIENCE_MS = 120_000;

async function isAbandoned(lock: string): Promise<boolean> {
  const holder = Number(await readFile(lock, 'latin1').catch(() => ''));
  return holder > 0 && !processExists(holder);
}

/** The lock lies in the temporary directory, so that nothing stays behind beside a fixture. */
export async function inTurn<T>(location: string, work: () => Promise<T>): Promise<T> {
  const name = createHash('sha256').update(resolve(location)).digest('hex').slice(0, 32);
  const lock = join(tmpdir(), `ebfs-${name}.lock`);
  const isTaken = (error: unknown): boolean | Promise<never> => codeOf(error) === 'EEXIST' || Promise.reject(error);
  for (
    const deadline = Date.now() + PATIENCE_MS;
    await writeFile(lock, String(process.pid), { flag: 'wx' }).catch(isTaken);
  ) {
    if (Date.now() > deadline) throw codedError('EBUSY', `another process holds ${lock}`);
    if (await isAbandoned(lock)) await rm(lock, { force: true });
    else await sleep(20);
  }
  return work().finally(() => rm(lock, { force: true }));
}
