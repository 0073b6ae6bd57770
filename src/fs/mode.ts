/** A file's type and permissions: an unsigned number with Go's bit values. */
export type FileMode = number;

/** A directory. This is bit 31, so `mode & ModeDir` is negative in JavaScript: compare it with 0, or use `isDir`. */
export const ModeDir: FileMode = 2 ** 31;
/** Append-only. */
export const ModeAppend: FileMode = 2 ** 30;
/** For exclusive use. */
export const ModeExclusive: FileMode = 2 ** 29;
/** A temporary file (Plan 9). */
export const ModeTemporary: FileMode = 2 ** 28;
/** A symbolic link. */
export const ModeSymlink: FileMode = 2 ** 27;
/** A device. */
export const ModeDevice: FileMode = 2 ** 26;
/** A FIFO. */
export const ModeNamedPipe: FileMode = 2 ** 25;
/** A Unix socket. */
export const ModeSocket: FileMode = 2 ** 24;
/** Runs as its owner. */
export const ModeSetuid: FileMode = 2 ** 23;
/** Runs as its group. */
export const ModeSetgid: FileMode = 2 ** 22;
/** With `ModeDevice`: a character device. */
export const ModeCharDevice: FileMode = 2 ** 21;
/** The sticky bit. */
export const ModeSticky: FileMode = 2 ** 20;
/** Not a regular file, and nothing more is known. */
export const ModeIrregular: FileMode = 2 ** 19;
/** All the type bits. A regular file has none. */
export const ModeType: FileMode =
  ModeDir + ModeSymlink + ModeNamedPipe + ModeSocket + ModeDevice + ModeCharDevice + ModeIrregular;
/** The Unix permission bits. */
export const ModePerm: FileMode = 0o777;

/** Returns the type bits of `mode`, unsigned. */
export const modeType = (mode: FileMode): FileMode => (mode & ModeType) >>> 0;
/** Returns the permission bits of `mode`. */
export const modePerm = (mode: FileMode): FileMode => mode & ModePerm;
/** Tells whether `mode` describes a directory. */
export const isDir = (mode: FileMode): boolean => (mode & ModeDir) !== 0;
/** Tells whether `mode` describes a regular file. */
export const isRegular = (mode: FileMode): boolean => (mode & ModeType) === 0;

const UNIX_TYPES = new Map<number, FileMode>([
  [0o100000, 0],
  [0o040000, ModeDir],
  [0o120000, ModeSymlink],
  [0o010000, ModeNamedPipe],
  [0o140000, ModeSocket],
  [0o060000, ModeDevice],
  [0o020000, ModeDevice + ModeCharDevice],
]);

const OUR_TYPES = new Map(Array.from(UNIX_TYPES, ([unix, ours]) => [ours, unix]));

/** Converts a `st_mode`. One without type bits is a regular file. */
export function fromUnixMode(unix: number): FileMode {
  const type = UNIX_TYPES.get(unix & 0o170000 || 0o100000) ?? ModeIrregular;
  const special = (unix & 0o4000 && ModeSetuid) + (unix & 0o2000 && ModeSetgid) + (unix & 0o1000 && ModeSticky);
  return type + special + (unix & ModePerm);
}

/** Converts to a `st_mode`. */
export function toUnixMode(mode: FileMode): number {
  const type = OUR_TYPES.get(modeType(mode)) ?? 0;
  const special = (mode & ModeSetuid && 0o4000) + (mode & ModeSetgid && 0o2000) + (mode & ModeSticky && 0o1000);
  return type + special + (mode & ModePerm);
}

/** The mode of a directory that is only implied by the names below it. */
export const IMPLIED_DIR: FileMode = ModeDir + 0o555;
