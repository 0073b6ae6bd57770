/** What runs on a read thread, and the form of its messages. A few flat fields cost far less to send than many objects. */
import type { Dirent, Stats } from 'node:fs';

export interface Request {
  /** Joined by NUL. An empty one is a step to leave out. */
  paths: string;
  /** A letter for each step: `d` lists, `s` and `l` are `stat` and `lstat`, `r` reads, and `b` reads without describing. */
  ops: string;
  maxSizes: number[];
  maxBytes: number;
  /** The fields of `Stats` to give. */
  fields: readonly (keyof Stats)[];
}

export interface Reply {
  /** For each step: how many entries or bytes it gives, -1 if it gives none, or -2 if it is not done. */
  counts: number[];
  /** 64-bit floats: the `fields` of each step. */
  stats: ArrayBuffer;
  /** The names of all entries, joined by a slash, and a letter for the type of each: `f`, `d` or `l`. */
  names: string;
  types: string;
  /** The bytes of all files. */
  data: ArrayBuffer;
}

export const WITHOUT_DATA = -1;
export const NOT_DONE = -2;

/** Whatever is unusual is left undone, and so to the ordinary methods: a failure, a special file, a name that needs care. */
export function readProgram(): (request: Request) => Reply {
  const fs = process.getBuiltinModule('node:fs');
  const withoutData = -1;
  const notDone = -2;
  // Without this, a file that has turned into a FIFO would hold the thread for ever.
  const flags = fs.constants.O_RDONLY | (fs.constants.O_NONBLOCK ?? 0);
  let buffer = Buffer.alloc(0);
  let filled = 0;
  let listings: string[] = [];
  let types = '';

  function list(path: string): number {
    const entries: Dirent[] = fs.readdirSync(path, { withFileTypes: true });
    const names: string[] = new Array(entries.length);
    let letters = '';
    let previous = '';
    for (let i = 0; i < entries.length; i++) {
      const entry = entries[i] as Dirent;
      const letter = entry.isFile() ? 'f' : entry.isDirectory() ? 'd' : entry.isSymbolicLink() ? 'l' : undefined;
      if (letter === undefined || entry.name < previous) return notDone;
      letters += letter;
      previous = names[i] = entry.name;
    }
    const joined = names.join('/');
    // From U+D800 up the order of strings is not that of their bytes, and U+FFFD may stand for a stray byte.
    if (/[\ud800-\uffff]/.test(joined)) return notDone;
    if (entries.length > 0) listings.push(joined);
    types += letters;
    return entries.length;
  }

  function read(fd: number, stats: Stats, maxSize: number): number {
    if (!stats.isFile()) return notDone;
    if (stats.size > maxSize || filled + stats.size >= buffer.length) return withoutData;
    // One byte more shows a file that is longer than it says, as those in /proc are.
    const count = fs.readSync(fd, buffer, filled, stats.size + 1, 0);
    if (count !== stats.size) return withoutData;
    filled += count;
    return count;
  }

  function readBare(fd: number, maxSize: number): number {
    const room = Math.min(maxSize + 1, buffer.length - filled);
    for (let size = 0; size < room; ) {
      const count = fs.readSync(fd, buffer, filled + size, room - size, size);
      if (count === 0) {
        filled += size;
        return size;
      }
      size += count;
    }
    return withoutData;
  }

  return ({ paths, ops, maxSizes, maxBytes, fields }) => {
    if (buffer.length < maxBytes && /[rb]/.test(ops)) buffer = Buffer.allocUnsafeSlow(maxBytes);
    filled = 0;
    listings = [];
    types = '';
    const numbers = new Float64Array(/[slr]/.test(ops) ? ops.length * fields.length : 0);

    function describe(step: number, stats: Stats): Stats {
      for (let i = 0; i < fields.length; i++) numbers[step * fields.length + i] = stats[fields[i] as 'size'];
      return stats;
    }
    function doStep(path: string, step: number): number {
      const op = ops[step];
      if (path === '') return notDone;
      if (op === 'd') return list(path);
      if (op === 's' || op === 'l') {
        describe(step, op === 's' ? fs.statSync(path) : fs.lstatSync(path));
        return withoutData;
      }
      const fd = fs.openSync(path, flags);
      try {
        const maxSize = maxSizes[step] as number;
        return op === 'b' ? readBare(fd, maxSize) : read(fd, describe(step, fs.fstatSync(fd)), maxSize);
      } finally {
        fs.closeSync(fd);
      }
    }

    const counts = paths.split('\0').map((path, step) => {
      try {
        return doStep(path, step);
      } catch {
        return notDone;
      }
    });
    const data = Buffer.allocUnsafeSlow(filled);
    buffer.copy(data);
    return { counts, stats: numbers.buffer, names: listings.join('/'), types, data: data.buffer };
  };
}
