/**
 * Where recordings wait for a bucket. Each recorder has a file `ID.owner` and directories `ID.N`, each of which is an
 * archive. It takes over those of recorders that have gone, by renaming them.
 */
import { createHash, randomBytes } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, rmdir, stat, utimes, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { DIR_MODE, FILE_MODE } from '../capture/format.js';
import { liveness, ownIdentity } from '../capture/identity.js';
import { codedError, codeOf, isMissing, reasonOf } from '../fs/errors.js';

/** An owner that cannot be asked, as one in another container, counts as gone once it has not touched its file for long. */
export const HEARTBEAT_MS = 10_000;
const SILENCE_MS = 6 * HEARTBEAT_MS;

function spoolRoot(): string {
  const { EBFS_SPOOL_DIR, XDG_STATE_HOME } = process.env;
  return EBFS_SPOOL_DIR || join(XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'ebfs', 'spool');
}

export class SpoolDirs {
  readonly #id = randomBytes(6).toString('hex');
  readonly #owned: string[] = [];

  private constructor(readonly root: string) {}

  /** `identity` is that of the bucket and prefix. */
  static async open(identity: string): Promise<SpoolDirs> {
    const dirs = new SpoolDirs(join(spoolRoot(), createHash('sha256').update(identity).digest('hex').slice(0, 16)));
    try {
      await mkdir(dirs.root, { recursive: true, mode: DIR_MODE });
      await writeFile(dirs.#ownerFile(dirs.#id), JSON.stringify(ownIdentity()), { mode: FILE_MODE });
    } catch (error) {
      throw codedError(
        codeOf(error) ?? 'EIO',
        `cannot spool in ${dirs.root}: ${reasonOf(error)}. Name another directory in EBFS_SPOOL_DIR`,
      );
    }
    return dirs;
  }

  /** The path for one more directory of ours. */
  next(): string {
    this.#owned.push(join(this.root, `${this.#id}.${this.#owned.length}`));
    return this.#owned.at(-1) as string;
  }

  /** Shows that we are alive, and gives the directories that have now become ours. */
  async adopt(): Promise<string[]> {
    await utimes(this.#ownerFile(this.#id), new Date(), new Date());
    const adopted: string[] = [];
    for (const name of await readdir(this.root)) {
      const [, id, ending] = /^([\da-f]{12})\.(\d+|owner)$/.exec(name) ?? [];
      if (!id || id === this.#id || !(await this.#hasGone(id))) continue;
      if (ending === 'owner') await rm(join(this.root, name), { force: true });
      else {
        const path = this.next();
        // Another recorder may be quicker.
        if (
          await rename(join(this.root, name), path).then(
            () => true,
            (error) => !isMissing(error) && Promise.reject(error),
          )
        )
          adopted.push(path);
      }
    }
    return adopted;
  }

  /** Directories that still hold something stay, for the next recorder. */
  async release(): Promise<void> {
    for (const path of this.#owned) await rmdir(path).catch(() => {});
    await rm(this.#ownerFile(this.#id), { force: true });
  }

  #ownerFile(id: string): string {
    return join(this.root, `${id}.owner`);
  }

  async #hasGone(id: string): Promise<boolean> {
    const path = this.#ownerFile(id);
    const info = await stat(path).catch(() => undefined);
    const state = await readFile(path, 'utf8')
      .then((text) => liveness(JSON.parse(text)))
      .catch(() => 'elsewhere');
    return !info || state === 'gone' || (state === 'elsewhere' && Date.now() - info.mtimeMs > SILENCE_MS);
  }
}
