/** An object store lets a file and a directory have one name, and then one hides the other. A copy must not bring that about. */
import { dir as parentOf } from '../../path/slash.js';
import { ErrPermission, errorIs, isMissing } from '../errors.js';
import type { Port } from '../internal/port.js';
import { runAsync } from '../internal/steps.js';
import { childPath } from '../names.js';
import { listDir } from '../read-dir.js';
import { statSteps } from '../stat.js';

const unlessUnknown = (error: unknown) =>
  isMissing(error) || errorIs(error, ErrPermission) ? undefined : Promise.reject(error);

export class Clashes {
  /** The directories of the copy that were there before, each with whether its entries are directories. */
  readonly #existing = new Map<string, Map<string, boolean>>();
  #refused: string | undefined;

  constructor(
    private readonly target: Port,
    private readonly root: string,
  ) {}

  /** Tells whether the other kind has this name, or that of a directory above it. Names must come in the order of a walk. */
  async of(name: string, isDir: boolean): Promise<'here' | 'above' | undefined> {
    if (this.#refused !== undefined && name.startsWith(`${this.#refused}/`)) return 'above';
    const isDirThere = name === this.root ? await this.#isRootDir() : this.#existing.get(parentOf(name))?.get(name);
    if (isDirThere === !isDir) {
      this.#refused = name;
      return 'here';
    }
    if (isDirThere) {
      const entries = (await Promise.resolve(listDir(this.target, name)).catch(unlessUnknown)) ?? [];
      this.#existing.set(name, new Map(entries.map((entry) => [childPath(name, entry.name), entry.isDir()])));
    }
    return undefined;
  }

  async #isRootDir(): Promise<boolean | undefined> {
    return (await runAsync(statSteps(this.target, this.root)).catch(unlessUnknown))?.isDir();
  }
}
