import { formatFileMode, formatLocalTime } from '../fs/format.js';
import {
  type FileMode,
  ModeCharDevice,
  ModeDevice,
  ModeDir,
  ModeNamedPipe,
  ModeSocket,
  ModeSymlink,
  modeType,
} from '../fs/mode.js';
import type { FileInfo } from '../fs/types.js';
import { base } from '../path/slash.js';
import { type Command, Option } from './commander.js';
import type { Target } from './locations.js';
import { safe, safeJson } from './output.js';
import { formatSize } from './values.js';

/** How paths are to be listed. */
export interface Layout {
  json?: boolean;
  null?: boolean;
  long?: boolean;
  humanReadable?: boolean;
}

/** The name of each type in JSON, with its letter for `--type`. */
export const TYPES: [letter: string, name: string, type: FileMode][] = [
  ['f', 'file', 0],
  ['d', 'dir', ModeDir],
  ['l', 'symlink', ModeSymlink],
  ['p', 'fifo', ModeNamedPipe],
  ['s', 'socket', ModeSocket],
  ['b', 'block', ModeDevice],
  ['c', 'char', ModeDevice + ModeCharDevice],
];

export function addListingOptions(command: Command): Command {
  return command
    .option('-l, --long', 'add mode, size and time')
    .option('--json', 'print one JSON object a line')
    .addOption(new Option('-0, --null', 'end each path with NUL instead of a newline').conflicts('json'));
}

export const needsInfo = ({ json, long }: Layout): boolean => Boolean(json || long);
export const plainLine = (shown: string, layout: Layout): string => safe(shown) + (layout.null ? '\0' : '\n');

/** The line for `name` of `target` under `--long` or `--json`. `label` is what the long form calls it. */
export async function detailedLine(
  target: Target,
  name: string,
  info: FileInfo,
  layout: Layout,
  label = target.show(name),
): Promise<string> {
  const { size, modTime } = info;
  const link = info.mode & ModeSymlink ? await target.fsys.readLink(name).catch(() => undefined) : undefined;
  const mode = formatFileMode(info.mode);
  if (layout.json) {
    const type = TYPES.find(([, , bits]) => bits === modeType(info.mode))?.[1] ?? 'other';
    return `${safeJson(JSON.stringify({ path: target.show(name), name: base(target.show(name)), type, size, mode, modTime, target: link }))}\n`;
  }
  const shownSize = layout.humanReadable ? formatSize(size) : String(size);
  return plainLine(
    `${mode} ${shownSize.padStart(10)} ${formatLocalTime(modTime)} ${label}${link === undefined ? '' : ` -> ${link}`}`,
    layout,
  );
}
