import { ErrExist, explained } from '../../fs/errors.js';
import { dir } from '../../path/slash.js';

/** The names in an archive that is packed from several sources. Readers disagree on which of two members counts. */
export class MemberNames {
  readonly #kinds = new Map<string, 'file' | 'dir' | 'implied'>();

  /** Tells whether `name` needs a member. Directories merge, and any other overlap throws. */
  claim(name: string, isDir: boolean): boolean {
    const overlap = (path: string): Error => explained('pack', path, ErrExist, 'two sources have this name');
    const known = this.#kinds.get(name);
    if (known && (known === 'file' || !isDir)) throw overlap(name);
    for (let above = dir(name); above !== '.'; above = dir(above)) {
      const kind = this.#kinds.get(above);
      if (kind === 'file') throw overlap(above);
      if (kind) break;
      this.#kinds.set(above, 'implied');
    }
    this.#kinds.set(name, isDir ? 'dir' : 'file');
    return known !== 'dir';
  }
}
