/** The directories of one walk, cut from a flat listing that is read only as far as the walk has come. */
import { compareNames } from '../../fs/names.js';
import type { Client } from './client.js';
import { Contents, type Listed, listDirectory, listPage } from './listing.js';

interface Dir {
  /** Unset once the walk has had it. */
  contents: Contents | undefined;
  /** How many keys lie in it, at any depth. */
  keys: number;
}

/** A directory is whole only behind its last key. With so many keys deeper down, it is listed by itself and not waited for. */
const MAX_AHEAD = 20_000;

export class TreeListing {
  readonly #dirs = new Map<string, Dir>();
  /** The directories that the last key lies in, the root first. */
  readonly #open: [prefix: string, dir: Dir][] = [];
  #last = '';
  #token: string | undefined;
  #hasEnded = false;
  #reading: Promise<void> | undefined;

  constructor(
    private readonly client: Client,
    private readonly root: string,
  ) {}

  async contentsOf(prefix: string): Promise<Contents | undefined> {
    const isLarge = (dir: Dir | undefined): boolean => (dir?.keys ?? 0) - (dir?.contents?.files.size ?? 0) > MAX_AHEAD;
    while (!this.#isWhole(prefix) && !isLarge(this.#dirs.get(prefix))) {
      this.#reading ??= this.#readPage().finally(() => {
        this.#reading = undefined;
      });
      await this.#reading;
    }
    const dir = this.#dirs.get(prefix);
    const contents = this.#isWhole(prefix) ? dir?.contents : undefined;
    if (dir) dir.contents = undefined;
    this.#dirs.delete(prefix);
    return contents ?? (prefix === this.root && this.#last === '' ? undefined : listDirectory(this.client, prefix));
  }

  #isWhole(prefix: string): boolean {
    return this.#hasEnded || (!this.#last.startsWith(prefix) && compareNames(this.#last, prefix) > 0);
  }

  async #readPage(): Promise<void> {
    const { objects, token } = await listPage(this.client, { prefix: this.root }, this.#token);
    for (const object of objects) this.#add(object);
    this.#token = token;
    this.#hasEnded = token === undefined;
  }

  #enter(prefix: string): void {
    const dir = this.#dirs.get(prefix) ?? { contents: new Contents(prefix), keys: 0 };
    this.#dirs.set(prefix, dir);
    this.#open.push([prefix, dir]);
  }

  #add(object: Listed): void {
    const { key } = object;
    const open = this.#open;
    if (open.length === 0) this.#enter(this.root);
    while (open.length > 1 && !key.startsWith(open.at(-1)?.[0] as string)) open.pop();
    for (;;) {
      const [prefix, { contents }] = open.at(-1) as [string, Dir];
      const slash = key.indexOf('/', prefix.length);
      if (slash < 0) {
        contents?.addFile(object);
        break;
      }
      contents?.dirs.add(key.slice(prefix.length, slash));
      this.#enter(key.slice(0, slash + 1));
    }
    for (const [, dir] of open) dir.keys++;
    this.#last = key;
  }
}
