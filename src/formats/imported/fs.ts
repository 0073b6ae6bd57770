/** An index of connections as an archive in format 1. Each file is made when it is asked for. */
import { closable } from '../../backends/archive/archive-index.js';
import { damaged, type Source } from '../../backends/archive/source.js';
import { type Children, type Content, type TreeNode, treeFS } from '../../backends/archive/tree.js';
import {
  connectionName,
  DIR_MODE,
  FILE_MODE,
  LOG_NAME,
  parseSegmentName,
  segmentName,
  uidOf,
} from '../../capture/format.js';
import { ModeDir } from '../../fs/mode.js';
import type { ClosableFS } from '../../fs/types.js';
import type { ImportIndex } from './index.js';
import { Layout, type Part } from './layout.js';

/** What an importer has found. */
export interface Imported extends Partial<Pick<ClosableFS, 'warnings' | 'damage'>> {
  index: ImportIndex;
  /** Where the pieces lie. It is closed with the file system. */
  source: Source;
  /** The fields that the `open` events of all connections have. */
  shared: object;
}

/** A listing reads some hundred connections ahead, and comes back to each. */
const RECENT_LAYOUTS = 512;
/** Pieces that lie this close are read at once, with what is between them. */
const MAX_DISTANCE = 16 * 1024;
const MAX_READ = 2 ** 20;

/** The first of `parts`, and those that follow it closely in the file. */
function nearby(parts: Part[]): Part[] {
  const first = parts[0] as Part;
  const far = parts.findIndex(({ position }, i) => {
    const before = parts[i - 1];
    const distance = before ? position - before.position - before.size : 0;
    return distance < 0 || distance > MAX_DISTANCE || position - first.position > MAX_READ;
  });
  return far < 0 ? parts : parts.slice(0, far);
}

function segmentContent(source: Source, layout: Layout, segment: number, size: number): Content {
  async function readAt(buffer: Uint8Array, offset: number): Promise<number> {
    const end = Math.min(offset + Math.min(buffer.length, MAX_READ), size);
    let at = offset;
    while (at < end) {
      const parts = nearby(layout.partsFrom(segment, at, end - at));
      const [first, last] = [parts[0] as Part, parts.at(-1) as Part];
      const from = first.position + at - first.offset;
      const length = last.position + Math.min(last.size, end - last.offset) - from;
      const bytes = await source.read(from, length);
      if (bytes.length < length) throw damaged(`${source.name} has shrunk since it was opened`);
      for (const part of parts) {
        const start = part.position + at - part.offset - from;
        at += bytes.copy(buffer, at - offset, start, start + Math.min(part.offset + part.size, end) - at);
      }
    }
    return at - offset;
  }
  return { readAt };
}

function logContent(layout: Layout): Content {
  function readAt(buffer: Uint8Array, offset: number): number {
    let filled = 0;
    while (filled < buffer.length && offset + filled < layout.logSize)
      filled += layout.logFrom(offset + filled).copy(buffer, filled);
    return filled;
  }
  return { readAt };
}

class ConnectionDir implements TreeNode, Children {
  readonly mode = ModeDir + DIR_MODE;
  readonly size = 0;
  readonly children = this;

  constructor(
    private readonly uid: number,
    private readonly imported: Imported,
    private readonly layoutOf: (uid: number) => Layout,
  ) {}

  get time(): number {
    return this.imported.index.timeOf(this.uid);
  }

  get(name: string): TreeNode | undefined {
    const layout = this.layoutOf(this.uid);
    if (name === LOG_NAME) {
      return { mode: FILE_MODE, size: layout.logSize, time: layout.connection.endTime, open: () => logContent(layout) };
    }
    const number = parseSegmentName(name)?.number;
    const entry = number !== undefined && number < layout.segmentCount ? this.#segment(layout, number) : undefined;
    return entry?.[0] === name ? entry[1] : undefined;
  }

  *[Symbol.iterator](): Generator<[string, TreeNode]> {
    const layout = this.layoutOf(this.uid);
    yield [LOG_NAME, this.get(LOG_NAME) as TreeNode];
    for (let number = 0; number < layout.segmentCount; number++) yield this.#segment(layout, number);
  }

  #segment(layout: Layout, number: number): [string, TreeNode] {
    const last = layout.lastPart(number);
    const size = last.offset + last.size;
    const open = (): Content => segmentContent(this.imported.source, layout, number, size);
    return [segmentName(number, last.kind), { mode: FILE_MODE, size, time: last.time, open }];
  }
}

export function importedFS(imported: Imported): ClosableFS {
  const { index, source, shared, warnings, damage } = imported;
  const recent: ({ uid: number; layout: Layout } | undefined)[] = [];
  /** These took a pass through many pieces, and hold little once they have shrunk. */
  const long = new Map<number, Layout>();

  function layoutOf(uid: number): Layout {
    const cached = recent[uid % RECENT_LAYOUTS];
    if (cached?.uid === uid) return cached.layout;
    cached?.layout.shrink();
    const layout = long.get(uid) ?? new Layout(index.pieces, index.get(uid), shared);
    if (layout.isLong) long.set(uid, layout);
    recent[uid % RECENT_LAYOUTS] = { uid, layout };
    return layout;
  }

  const directory = (uid: number): TreeNode => new ConnectionDir(uid, imported, layoutOf);
  const children: Children = {
    get(name) {
      const uid = uidOf(name);
      return uid !== undefined && uid < index.count && connectionName(uid) === name ? directory(uid) : undefined;
    },
    *[Symbol.iterator]() {
      for (let uid = 0; uid < index.count; uid++) yield [connectionName(uid), directory(uid)];
    },
  };
  const root = { mode: ModeDir + DIR_MODE, size: 0, time: index.count > 0 ? index.timeOf(0) : 0, children };
  return closable(treeFS(root, [false]), source.close, { warnings, damage });
}
