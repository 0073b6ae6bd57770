/** Private temporary directories, which hold secrets. One that a kill has left behind goes when the next is made. */
import { lstat, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { liveness, ownIdentity } from '../capture/identity.js';

const OWNER = 'owner.json';

async function removeIfAbandoned(dir: string): Promise<void> {
  const info = await lstat(dir);
  if (!info.isDirectory() || info.uid !== (process.getuid?.() ?? info.uid)) return;
  const owner = JSON.parse(await readFile(join(dir, OWNER), 'utf8'));
  if (liveness(owner) === 'gone') await rm(dir, { recursive: true, force: true });
}

export async function makeScratch(purpose: string): Promise<string> {
  const prefix = `ebfs-${purpose}-`;
  const others = (await readdir(tmpdir()).catch(() => [])).filter((name) => name.startsWith(prefix));
  await Promise.allSettled(others.map((name) => removeIfAbandoned(join(tmpdir(), name))));
  const dir = await mkdtemp(join(tmpdir(), prefix));
  await writeFile(join(dir, OWNER), JSON.stringify(ownIdentity()));
  return dir;
}

/** Leaves `dir` for the user to remove. */
export const keepScratch = (dir: string): Promise<void> => rm(join(dir, OWNER), { force: true });
