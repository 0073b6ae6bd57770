/** The files that the page can ask for: `recorded/…`, `decoded/…`, and those of one request as `4.2/…`. */
import type { Connection } from '../capture/connection.js';
import { type Direction, isData } from '../capture/format.js';
import type { Segment } from '../capture/segments.js';
import { escapeControls } from '../content/escape.js';
import { charsetOf } from '../content/text.js';
import { codedError } from '../fs/errors.js';
import { readDir } from '../fs/read-dir.js';
import type { FS } from '../fs/types.js';
import { endOffsetOf } from '../inspect/exchanges/bodies.js';
import type { Half, Pair } from '../inspect/exchanges/pairing.js';
import type { Schema } from '../inspect/schema.js';
import { base } from '../path/slash.js';
import { sideOf } from '../protocols/protocol.js';
import { confine } from '../serve/confine.js';
import { isHidden } from '../serve/names.js';
import { sliceOf, type Window } from './lists.js';
import type { Opened, OpenedRequests } from './opened.js';
import { previewOf, readRange, type Subject } from './preview.js';
import type { FileItem, Preview, Slice } from './shapes.js';

interface Place {
  fsys: FS;
  name: string;
  opened?: Opened;
}

const GLIMPSE = 200;

function glimpseOf(bytes: Buffer): string {
  const text = charsetOf(bytes) === 'utf-8' ? bytes.toString() : /^[ -~\r\n]{16,}/.exec(bytes.toString('latin1'))?.[0];
  if (text !== undefined) return escapeControls(text.replace(/\s+/g, ' ').trim());
  return bytes.subarray(0, 32).toString('hex').replace(/../g, '$& ').trim();
}

/** The segments that hold bytes of `pair`, or of the stream that it opens. */
function segmentsWithin(segments: readonly Segment[], { request, response }: Pair): Segment[] {
  const halves: Record<Direction, Half | undefined> = { output: request, input: response };
  const offsets = { output: 0, input: 0 };
  return segments.filter(({ kind, size }) => {
    if (!isData(kind)) return false;
    const half = halves[kind];
    const start = offsets[kind];
    offsets[kind] += size;
    return half && start + size > half.start.offset && (response?.start.opensStream || start < endOffsetOf(half));
  });
}

export class Trees {
  constructor(
    private readonly roots: { recorded: FS; decoded: FS },
    private readonly requests: OpenedRequests,
    private readonly schema: Schema | undefined,
  ) {}

  async placeOf(path: string): Promise<Place> {
    const [tree = '', ...elements] = path.split('/');
    const name = elements.join('/') || '.';
    if (tree === 'recorded' || tree === 'decoded') return { fsys: this.roots[tree], name };
    const opened = await this.requests.open(tree);
    return { fsys: opened.fsys, name, opened };
  }

  async subjectOf(path: string): Promise<Subject & Place> {
    const { fsys, name: asked, opened } = await this.placeOf(path);
    const { name, info } = await confine(fsys, asked, false);
    if (info.isDir()) throw codedError('EINVAL', `${path} is a directory`);
    const role = /^(request|response)\.body\./.exec(name)?.[1] as 'request' | 'response' | undefined;
    const { contentType, headers = [], direction } = (role && opened?.pair[role]?.start) || {};
    const bySchema = direction && this.schema?.(opened?.pair.request.start.head?.target, direction, contentType);
    return { fsys, name, path, size: info.size, context: { contentType, headers, bySchema }, opened };
  }

  async preview(path: string, form: string, page: number): Promise<Preview> {
    const subject = await this.subjectOf(path);
    const preview = await previewOf(subject, form, page);
    const prefix = `./${subject.name}: `;
    const gaps = [...(subject.opened?.gaps ?? [])].filter((note) => note.startsWith(prefix));
    return { ...preview, notes: [...preview.notes, ...gaps.map((note) => escapeControls(note.slice(prefix.length)))] };
  }

  async list(path: string, window: Window): Promise<Slice<FileItem>> {
    const { fsys, name } = await this.placeOf(path);
    const entries = await readDir(fsys, (await confine(fsys, name, false)).name);
    const slice = sliceOf(
      entries.filter((entry) => !isHidden(entry.name)),
      window,
      (entry) => entry.name === window.anchor,
    );
    const items = slice.items.map((entry) => ({
      id: entry.name,
      path: `${path}/${entry.name}`,
      name: escapeControls(entry.name),
      isDir: entry.isDir(),
    }));
    return { ...slice, items };
  }

  async messages(id: string, window: Window): Promise<Slice<FileItem>> {
    const { fsys } = await this.requests.open(id);
    const slice = await this.list(`${id}/messages`, window);
    for (const item of slice.items) {
      const name = `messages/${item.id}`;
      const { size, modTime } = await fsys.stat(name);
      const glimpse = glimpseOf(await readRange({ fsys, name }, { end: GLIMPSE }));
      Object.assign(item, { size, time: +modTime, sender: sideOf(item.id.split('.')[1] as Direction), glimpse });
    }
    return slice;
  }

  /** Those of a connection, or only those of one of its exchanges. */
  async segments(connection: Connection, pair: Pair | undefined, window: Window): Promise<Slice<FileItem>> {
    const all = await connection.segments();
    const slice = sliceOf(pair ? segmentsWithin(all, pair) : all, window, ({ path }) => base(path) === window.anchor);
    const items: FileItem[] = [];
    for (const { path, kind, size, time } of slice.items) {
      const sender = kind === 'output' || kind === 'client-disconnect' ? 'client' : 'server';
      const start = isData(kind) && (await readRange({ fsys: this.roots.recorded, name: path }, { end: GLIMPSE }));
      const glimpse = start ? glimpseOf(start) : `(the ${sender} disconnects)`;
      const name = base(path);
      items.push({ id: name, path: `recorded/${path}`, name, isDir: false, size, time: +time, sender, glimpse });
    }
    return { ...slice, items };
  }
}
