/** What `ebfs` is in a browser: all that needs nothing of Node. */
export { type EmbedOptions, embedModule } from '../backends/embed.js';
export { type MapFile, type MapFiles, mapFS } from '../backends/map.js';
export { type OverlayFS, overlayFS } from '../backends/overlay.js';
export { type FindOptions, find, findSync } from '../find/find.js';
export { type MatchOptions, pathMatcher } from '../find/matcher.js';
export type { PatternOptions } from '../find/segment.js';
export { type Selected, type Selection, select } from '../find/select.js';
export type { ReadBatchFS } from '../fs/batch/read-batch.js';
export { copyFS, copyFSSync } from '../fs/copy/copy.js';
export type { CopyOptions, Progress } from '../fs/copy/options.js';
export { ErrClosed, ErrExist, ErrInvalid, ErrNotExist, ErrPermission, errorIs, PathError } from '../fs/errors.js';
export { formatDirEntry, formatFileInfo, formatFileMode } from '../fs/format.js';
export { type GlobFS, glob, globSync } from '../fs/glob.js';
export { fileInfoToDirEntry } from '../fs/info.js';
export type { Wrapped } from '../fs/internal/define.js';
export type { ReadResult, ReadStep } from '../fs/internal/port.js';
export { LimitError, type Limits } from '../fs/limits.js';
export {
  type FileMode,
  isDir,
  isRegular,
  ModeAppend,
  ModeCharDevice,
  ModeDevice,
  ModeDir,
  ModeExclusive,
  ModeIrregular,
  ModeNamedPipe,
  ModePerm,
  ModeSetgid,
  ModeSetuid,
  ModeSocket,
  ModeSticky,
  ModeSymlink,
  ModeTemporary,
  ModeType,
  modePerm,
  modeType,
} from '../fs/mode.js';
export { compareNames, decodeName, encodeName } from '../fs/names.js';
export { type ReadDirFS, readDir, readDirSync } from '../fs/read-dir.js';
export { type ReadFileFS, readFile, readFileSync } from '../fs/read-file.js';
export { lstat, lstatSync, type ReadLinkFS, readLink, readLinkSync } from '../fs/read-link.js';
export { type StatFS, stat, statSync } from '../fs/stat.js';
export { type SubFS, subFS } from '../fs/sub.js';
export type * from '../fs/types.js';
export { type Usage, type UsageOptions, usage } from '../fs/walk/usage.js';
export { type WalkEntry, type WalkOptions, walk, walkSync } from '../fs/walk/walk.js';
export { SkipAll, SkipDir, type WalkDirFunc, type WalkDirOptions, walkDir, walkDirSync } from '../fs/walk-dir.js';
export type { WatchFS } from '../fs/watch.js';
export { mkdirAll, mkdirAllSync, removeAll, removeAllSync } from '../fs/write/directories.js';
export type * from '../fs/write/writable.js';
export { type WriteFileOptions, writeFile, writeFileSync } from '../fs/write/write-file.js';
export { ErrBadPattern } from '../path/errors.js';
export { escapePattern } from '../path/match.js';
export { validPath } from '../path/valid.js';
/** Go's `path`: slash-separated paths. */
export * as path from './path.js';
