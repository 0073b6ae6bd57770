import type { FileMode } from './mode.js';
import type { DirEntry, FileInfo } from './types.js';

/** One letter for each bit of a mode, from bit 31 down. */
const FLAG_LETTERS = [...'dalTLDpSugct?'];
const PERMISSION_LETTERS = [...'rwxrwxrwx'];

const flagsOf = (mode: FileMode): string => FLAG_LETTERS.filter((_, i) => (mode >>> (31 - i)) & 1).join('') || '-';
const slashIfDir = (item: DirEntry | FileInfo): string => (item.isDir() ? `${item.name}/` : item.name);

/** `2013-11-25 09:48:52`, in the local time zone. */
export function formatLocalTime(time: Date): string {
  const pad = (value: number, width = 2): string => String(value).padStart(width, '0');
  const day = `${pad(time.getFullYear(), 4)}-${pad(time.getMonth() + 1)}-${pad(time.getDate())}`;
  return `${day} ${pad(time.getHours())}:${pad(time.getMinutes())}:${pad(time.getSeconds())}`;
}

/** Writes a mode as Go does: `drwxr-xr-x`, and `Lrwxrwxrwx` for a link. */
export function formatFileMode(mode: FileMode): string {
  return flagsOf(mode) + PERMISSION_LETTERS.map((letter, i) => (mode & (0o400 >> i) ? letter : '-')).join('');
}

/** Writes `-rw-r--r-- 100 2024-05-01 12:00:00 notes.txt`, in local time. A directory's name ends in a slash. */
export function formatFileInfo(info: FileInfo): string {
  return `${formatFileMode(info.mode)} ${info.size} ${formatLocalTime(info.modTime)} ${slashIfDir(info)}`;
}

/** Writes `d docs/` or `- notes.txt`. */
export function formatDirEntry(entry: DirEntry): string {
  return `${flagsOf(entry.type)} ${slashIfDir(entry)}`;
}

export const counted = (count: number, one: string, several = `${one}s`): string =>
  `${count} ${count === 1 ? one : several}`;
