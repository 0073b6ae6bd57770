/** What the `.gitignore` files of a tree leave out. The rules are those of gitignore(5). */
import type { Ignore } from 'ignore';
import { asyncPort, type Port } from '../fs/internal/port.js';
import { type Sieve, siftedFS } from '../fs/internal/sift.js';
import { attempt, runAsync, type Steps } from '../fs/internal/steps.js';
import { type FileMode, modeType } from '../fs/mode.js';
import { childPath, decodeName, encodeName } from '../fs/names.js';
import { readFileSteps } from '../fs/read-file.js';
import { lstatSteps } from '../fs/read-link.js';
import { charsetOfMark } from '../fs/runtime/bytes.js';
import type { DirEntry, FS } from '../fs/types.js';
import { slashPrefix } from '../fs/walk-dir.js';
import { dir as parentOf } from '../path/slash.js';
import { ignore } from './libraries.js';

/** The rules of one file, for the paths that begin with `prefix`. */
interface Layer {
  prefix: string;
  rules: Ignore;
}

/** What holds in a directory: the layers with the innermost first, or that all of it is ignored. */
type Scope = readonly Layer[] | 'ignored';

const GIT_DIR = '.git';
const IGNORE_FILE = '.gitignore';
const EXCLUDE_FILE = '.git/info/exclude';

const newRules = (): Ignore => ignore()({ ignorecase: false, allowRelativePaths: true });

/** PowerShell's `>` writes UTF-16. */
function decoded(bytes: Uint8Array): string {
  const charset = charsetOfMark(bytes) ?? 'utf-8';
  return charset === 'utf-8' ? decodeName(bytes).replace(/^\ufeff/, '') : new TextDecoder(charset).decode(bytes);
}

/** Git matches bytes, so `?` does not fit `é`. Each byte outside ASCII becomes a letter that the library leaves alone. */
function bytewise(text: string): string {
  return text.replace(/[^\0-\x7f]+/g, (run) =>
    Array.from(encodeName(run), (byte) => String.fromCharCode(0x100 + byte)).join(''),
  );
}

function isIgnored(layers: readonly Layer[], path: string, isDir: boolean): boolean {
  if (path === GIT_DIR || path.endsWith(`/${GIT_DIR}`)) return true;
  for (const { prefix, rules } of layers) {
    const { ignored, unignored } = rules.test(bytewise(path.slice(prefix.length)) + (isDir ? '/' : ''));
    if (ignored || unignored) return ignored;
  }
  return false;
}

/** The library ignores all below a directory that its rules ignore, and cannot know that an inner file took it back. */
function admitting(layer: Layer, dir: string): Layer {
  const { prefix, rules } = layer;
  const path = `${bytewise(dir.slice(prefix.length))}/`;
  if (!rules.ignores(path)) return layer;
  return { prefix, rules: newRules().add([rules, `!/${path.replace(/[\\*?[]/g, '\\$&')}`]) };
}

/** The ignore files of one file system. Each is read once, when it is first needed. */
export class GitIgnore {
  readonly #scopes = new Map<string, Scope>();

  constructor(private readonly port: Port) {}

  /** Keeps what git does not ignore, in a file system whose root lies at `root` in ours. */
  sieve(root = '.'): Sieve {
    return (dir, entries) => this.#sift(childPath(root, dir), entries);
  }

  /** Tells whether git ignores `path`, or a directory above it. */
  *ignores(path: string, isDir: boolean): Steps<boolean> {
    if (path === '.') return false;
    const scope = yield* this.#scopeOf(parentOf(path));
    return scope === 'ignored' || isIgnored(scope, path, isDir);
  }

  *#sift(dir: string, entries: DirEntry[]): Steps<DirEntry[]> {
    const scope = yield* this.#scopeOf(dir, entries);
    const prefix = slashPrefix(dir);
    return scope === 'ignored' ? [] : entries.filter((entry) => !isIgnored(scope, prefix + entry.name, entry.isDir()));
  }

  /** With the `entries` of `dir`, no file is looked for that it does not have. */
  *#scopeOf(dir: string, entries?: DirEntry[]): Steps<Scope> {
    const scope = this.#scopes.get(dir) ?? (yield* this.#enter(dir, entries));
    this.#scopes.set(dir, scope);
    return scope;
  }

  /** A repository inside another starts afresh. */
  *#enter(dir: string, entries?: DirEntry[]): Steps<Scope> {
    const outer = dir === '.' ? [] : yield* this.#scopeOf(parentOf(dir));
    if (outer === 'ignored' || isIgnored(outer, dir, true)) return 'ignored';
    const own = yield* this.#read(dir, IGNORE_FILE, yield* this.#typeOf(dir, IGNORE_FILE, entries));
    const isRepository = (yield* this.#typeOf(dir, GIT_DIR, entries)) !== undefined;
    if (!isRepository) return [...own, ...outer.map((layer) => admitting(layer, dir))];
    return [...own, ...(yield* this.#read(dir, EXCLUDE_FILE, yield* this.#typeOf(dir, EXCLUDE_FILE)))];
  }

  /** The type of `name` in `dir`, if it is there. A directory above the search may be closed to us, and has no say. */
  *#typeOf(dir: string, name: string, entries?: DirEntry[]): Steps<FileMode | undefined> {
    if (entries) return entries.find((entry) => entry.name === name)?.type;
    const info = yield* attempt(() => lstatSteps(this.port, childPath(dir, name)));
    return info && modeType(info.mode);
  }

  /** Like git, this follows no link. */
  *#read(dir: string, name: string, type: FileMode | undefined): Steps<Layer[]> {
    if (type !== 0) return [];
    const text = decoded(yield* readFileSteps(this.port, childPath(dir, name)));
    return [{ prefix: slashPrefix(dir), rules: newRules().add(bytewise(text)) }];
  }
}

/**
 * `fsys` without what git ignores, or `undefined` if that is all of `root`. The ignore files are those of `outer`, in
 * which `fsys` lies at `path`.
 */
export async function unignoredFS<F extends FS>(
  fsys: F,
  root: { name: string; isDir: boolean },
  { outer, path }: { outer: FS; path: string } = { outer: fsys, path: '.' },
): Promise<F | undefined> {
  const git = new GitIgnore(asyncPort(outer));
  const ignoresRoot = await runAsync(git.ignores(childPath(path, root.name), root.isDir));
  return ignoresRoot ? undefined : siftedFS(fsys, git.sieve(path));
}
