/** Every kind of location: the schemes, which are told by their start, and the files, which are told by their content. */
import type { ArchiveOptions } from '../backends/archive/archive-index.js';
import type { PackOptions, PackSource, PackTarget } from '../backends/archive/pack.js';
import type { Source } from '../backends/archive/source.js';
import type { Spooling } from '../backends/pipe.js';
import { isMemoryLocation } from '../backends/remote/address.js';
import type { RecorderOptions } from '../capture/recorder.js';
import type { Place } from '../formats/har/attachments.js';
import type { ClosableFS } from '../fs/types.js';
import type { FSWith } from '../fs/write/writable.js';

type Warn = ((message: string) => void) | undefined;

/** Where a recorder writes, and what to do when it has stopped. */
export interface RecordingPlace {
  /** One that lacks `append` must be an object store. */
  fsys: FSWith<'create' | 'mkdir'>;
  defaults?: Pick<RecorderOptions, 'keep' | 'maxBytes'>;
  /** What the user should know before anything is recorded there. */
  warning?: string;
  /** Is called once the recorder is ready, and gives what undoes it. */
  publish?(): Promise<() => Promise<void>>;
}

/** A location that is not on disk. */
export interface Scheme {
  /** Cuts a location of this scheme into the part that names a file system, and the path in that. */
  split(location: string): { root: string; path: string } | undefined;
  /** Gives `undefined` if the location is on disk after all. */
  open(
    root: string,
    options: ArchiveOptions & { spooling: Spooling; onWarning?: Warn },
  ): Promise<ClosableFS | undefined>;
  /** What a copy of the root is called. */
  nameOf(root: string): string;
  /** Set if a path that passes into a file is merely missing there, as in a bucket. */
  isFlat?: boolean;
  /** Set if what `open` gives can be written. */
  isWritable?: boolean;
  record?(location: string): Promise<RecordingPlace>;
  /** The location that stands in for `./captures` if it can be opened. */
  defaultArchive?: string;
}

/** A file that holds a tree. */
export interface FileKind {
  title: string;
  /** A file with such a name is expected to open. */
  names: RegExp;
  /** Set if it is entered wherever a command is given it. Any other is a plain file, unless a tree is asked for. */
  isArchive: boolean;
  /** Gives `undefined` if `source` is of another kind, and leaves it open then. */
  read(source: Source, options: ArchiveOptions, expected: boolean, place: Place): Promise<ClosableFS | undefined>;
  /** The names that can be written, and how. */
  pack?: { names: RegExp; write(target: PackTarget, sources: PackSource[], options: PackOptions): Promise<void> };
}

const memory: Scheme = {
  split(location) {
    const [root = '', ...inside] = location.split('/');
    return isMemoryLocation(root) ? { root, path: inside.join('/') } : undefined;
  },
  open: async (root) => (await import('../backends/remote/client.js')).remoteFS(root),
  nameOf: (root) => root.slice('mem:'.length) || 'mem',
  async record(location) {
    const fsys = (await import('../backends/memory/fs.js')).memFS();
    const { serveFS } = await import('../backends/remote/server.js');
    const publish = async () => (await serveFS(fsys, location)).close;
    return { fsys, defaults: { keep: 128, maxBytes: 256 * 2 ** 20 }, publish };
  },
  defaultArchive: 'mem:',
};

const pipe: Scheme = {
  split(location) {
    const root = /^\/(?:dev\/stdin|(?:dev|proc\/self)\/fd\/\d+)(?=\/|$)/.exec(location)?.[0];
    return root === undefined ? undefined : { root, path: pipe.nameOf(root) + location.slice(root.length) };
  },
  async open(root, options) {
    return (await import('../backends/pipe.js')).pipeFS(root, pipe.nameOf(root), options.spooling, options);
  },
  nameOf: (root) => root.slice(root.lastIndexOf('/') + 1),
};

const bucket: Scheme = {
  split(location) {
    const [, root, path = ''] = /^(s3:\/\/[^/]*)\/?(.*)$/is.exec(location) ?? [];
    return root === undefined ? undefined : { root, path };
  },
  open: async (root, { onWarning }) => (await import('../backends/s3/fs.js')).s3FS(root, { onWarning }),
  nameOf: (root) => root.slice('s3://'.length),
  isFlat: true,
  isWritable: true,
  async record(location) {
    const fsys = (await import('../backends/s3/fs.js')).s3FS(location);
    return { fsys, publish: async () => fsys.close };
  },
};

export const SCHEMES: readonly Scheme[] = [memory, pipe, bucket];

/** They are asked in this order. A zip comes last, since any file that ends with one would pass for it. */
export const FILE_KINDS: readonly FileKind[] = [
  {
    title: 'tar',
    names: /\.(?:tar|tar\.(?:gz|xz|zst|bz2)|tgz|txz|tzst|tbz2?)$/i,
    isArchive: true,
    read: async (source, options, expected) =>
      (await import('../backends/tar/read.js')).readTar(source, options, expected),
    pack: {
      names: /\.(?:tar|tgz|tar\.gz)$/i,
      write: async (...args) => (await import('../backends/tar/write.js')).writeTar(...args),
    },
  },
  {
    title: 'packet capture',
    names: /\.(?:pcap|pcapng)(?:\.(?:gz|xz|zst|bz2))?$/i,
    isArchive: false,
    read: async (source, options) => (await import('../formats/pcap/read.js')).readPcap(source, options),
  },
  {
    title: 'HAR',
    names: /\.har(?:\.(?:gz|xz|zst|bz2))?$/i,
    isArchive: false,
    read: async (source, options, _, place) => (await import('../formats/har/read.js')).readHar(source, options, place),
  },
  {
    title: 'zip',
    names: /\.zip$/i,
    isArchive: true,
    read: async (source, options) =>
      source.compression ? undefined : (await import('../backends/zip/read.js')).readZip(source, options),
    pack: {
      names: /\.zip$/i,
      write: async (...args) => (await import('../backends/zip/write.js')).writeZip(...args),
    },
  },
];

/** The code of the error for a file that was to be entered and is of none of these kinds. */
export const NOT_AN_ARCHIVE = 'ERR_NOT_AN_ARCHIVE';

/** The names of the archives that other tools write, and we neither read nor write. */
const OTHER_ARCHIVES = /\.(?:7z|rar|tar\.(?:br|lz|lz4|lzma|lzo|z)|tlz)$/i;

export function schemeOf(location: string): { scheme: Scheme; root: string; path: string } | undefined {
  for (const scheme of SCHEMES) {
    const parts = scheme.split(location);
    if (parts) return { scheme, ...parts };
  }
  return undefined;
}

export const kindNamed = (path: string): FileKind | undefined => FILE_KINDS.find(({ names }) => names.test(path));
export const packerOf = (path: string): FileKind['pack'] => FILE_KINDS.find(({ pack }) => pack?.names.test(path))?.pack;

/** No directory is made under such a name. */
export const isArchiveName = (path: string): boolean => kindNamed(path)?.isArchive || OTHER_ARCHIVES.test(path);
