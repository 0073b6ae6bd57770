import { closable } from '../backends/archive/archive-index.js';
import { openArchive } from '../capture/archive.js';
import { uidOf } from '../capture/format.js';
import { codedError, PathError, withPath } from '../fs/errors.js';
import { subFS } from '../fs/sub.js';
import type { ReadableFS } from '../fs/types.js';
import { clean } from '../path/slash.js';
import { openTraffic } from './captures.js';
import type { Located, LocateOptions } from './open.js';

/** Cuts a location where it passes into a connection. One that does not is an archive as a whole. */
function cutAtConnection(location: string): { archive: string; inside: string } {
  const elements = location.split('/');
  const at = elements.findLastIndex((element) => uidOf(element) !== undefined);
  if (at < 0) return { archive: location, inside: '.' };
  const archive = elements
    .slice(0, at)
    .map((element) => `${element}/`)
    .join('');
  return { archive: archive || '.', inside: clean(elements.slice(at).join('/')) };
}

/** Like `locate`, in a `view` of the archive that `location` leads into. */
export async function locateInView(
  location: string,
  options: Omit<LocateOptions, 'enter'>,
  view: (archive: ReadableFS) => ReadableFS,
): Promise<Located> {
  const { archive, inside } = cutAtConnection(location);
  const raw = await openTraffic(archive, options);
  try {
    const isOther =
      inside === '.' && (await openArchive(raw).directories()).length === 0 && (await raw.readDir('.')).length > 0;
    if (isOther) throw new PathError('open', location, codedError('EINVAL', 'it holds no captures to decode'));
    const viewed = view(raw);
    const info = await viewed.stat(inside);
    const fsys = info.isDir() ? (subFS(viewed, inside) as ReadableFS) : viewed;
    return { fsys: closable(fsys, raw.close, raw), name: info.isDir() ? '.' : inside, info };
  } catch (error) {
    await raw.close();
    throw withPath(error, location);
  }
}
