/** Opening a location for the traffic in it. */
import { hostPath } from '../backends/disk/fs.js';
import { uidOf } from '../capture/format.js';
import type { ClosableFS, ReadableFS } from '../fs/types.js';
import { type Located, type LocateOptions, locate, openFS } from './open.js';
import { joined } from './paths.js';

/** The one HAR of an archive that holds no connections, as Playwright packs it with its bodies. */
export async function soleHarIn(fsys: ReadableFS): Promise<string | undefined> {
  const entries = await fsys.readDir('.').catch(() => []);
  const [har, another] = entries.filter((entry) => !entry.isDir() && /\.har$/i.test(entry.name));
  return another || entries.some(({ name }) => uidOf(name) !== undefined) ? undefined : har?.name;
}

type Options = Omit<LocateOptions, 'enter'>;

/** Like `locate`, but an archive that holds one HAR stands for that. */
export async function locateTraffic(location: string, options: Options | LocateOptions): Promise<Located> {
  const located = await locate(location, { ...options, enter: 'always' });
  const har = located.isEntered && (await soleHarIn(located.fsys));
  if (!har) return located;
  await located.fsys.close();
  return locate(joined(location, har), { ...options, enter: 'always' });
}

/** Likewise for `openFS`. */
export async function openTraffic(location: string | URL, options: Options = {}): Promise<ClosableFS> {
  if (typeof location === 'object' && location.protocol !== 'file:') return openFS(location);
  return (await locateTraffic(hostPath(location), options)).fsys;
}
