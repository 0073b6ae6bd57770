import type { ArchiveLimits } from '../../backends/archive/archive-index.js';
import {
  type ArchiveInput,
  chunksOf,
  closingOnError,
  damaged,
  type Source,
  spoolWhole,
  withBlockCache,
} from '../../backends/archive/source.js';
import { TempFile } from '../../backends/archive/temp-file.js';
import { readInput } from '../../backends/decompress/compressed.js';
import { hostFS } from '../../backends/disk/fs.js';
import { PathError } from '../../fs/errors.js';
import { counted } from '../../fs/format.js';
import { checkLimit } from '../../fs/limits.js';
import { textDecoder } from '../../fs/runtime/text-decoder.js';
import type { ClosableFS } from '../../fs/types.js';
import { importedFS } from '../imported/fs.js';
import { ImportIndex } from '../imported/index.js';
import type { Place } from './attachments.js';
import { objectOf } from './fields.js';
import { rebuild, type Workspace } from './rebuild.js';
import { EntryScanner, entryTexts, MAX_ENTRY } from './scanner.js';

const SHARED = { mode: 'http', client: '', source: 'har', rebuilt: true };

function charsetOf(start: Buffer): string {
  if (start[0] === 0xff || start[1] === 0) return 'utf-16le';
  return start[0] === 0xfe || start[0] === 0 ? 'utf-16be' : 'utf-8';
}

async function* asUtf8(source: Source, charset: string): AsyncGenerator<Buffer> {
  const decoder = textDecoder(charset);
  for await (const chunk of chunksOf(source, 0, Number.POSITIVE_INFINITY))
    yield Buffer.from(decoder.decode(chunk, { stream: true }));
}

interface Outcome {
  isHar: boolean;
  faults: string[];
  withoutBody: number;
}

/** An entry that cannot be read is left out, and the next still has its turn. */
async function readEntries(workspace: Workspace, limits: ArchiveLimits): Promise<Outcome> {
  const scanner = new EntryScanner();
  const faults: string[] = [];
  let withoutBody = 0;
  let count = 0;
  async function add(text: string | undefined): Promise<string | undefined> {
    if (text === undefined) return `has over ${MAX_ENTRY} bytes besides its long strings`;
    try {
      const added = await rebuild(workspace, objectOf(JSON.parse(text)));
      if (added?.lacksBody) withoutBody++;
      return added ? undefined : 'has no request';
    } catch (error) {
      if (error instanceof SyntaxError) return 'is no valid JSON';
      throw error;
    }
  }
  let unread = 0;
  for await (const text of entryTexts(workspace.source, scanner)) {
    checkLimit(limits, 'maxEntries', ++count);
    checkLimit(limits, 'maxUnpacked', scanner.offset);
    const fault = await add(text);
    if (fault && unread++ === 0) faults.push(`damaged: entry ${count} ${fault}`);
  }
  if (unread > 1) faults.push(`${unread - 1} more cannot be read`);
  if (scanner.state === 'entries')
    faults.push(`cut off ${count === 0 ? 'before its first entry' : `after entry ${count}`}`);
  return { isHar: scanner.state !== 'searching', faults, withoutBody };
}

/** Rebuilds the traffic of a HAR. Gives `undefined` if `source` is none, and leaves closing it then to the caller. */
export async function readHar(source: Source, limits: ArchiveLimits, place?: Place): Promise<ClosableFS | undefined> {
  const start = await source.read(0, 4096);
  const charset = charsetOf(start);
  if (!/^\s*\{/.test(textDecoder(charset).decode(start))) return undefined;
  const { name } = source;
  const text = charset === 'utf-8' ? source : await spoolWhole(name, asUtf8(source, charset));
  const file = await TempFile.create();
  const rebuilt: Source = {
    name,
    read: (offset, length) => file.read(offset, length),
    size: async () => file.size,
    close: () => file.close().finally(source.close),
  };
  const index = new ImportIndex(limits);
  const { isHar, faults, withoutBody } = await closingOnError(rebuilt, () =>
    readEntries({ source: text, file, index, place, limits }, limits).finally(() => text === source || text.close()),
  );
  if (!isHar) return file.close().then(() => undefined);
  return importedFS({
    index,
    source: withBlockCache(rebuilt),
    shared: SHARED,
    warnings:
      withoutBody > 0
        ? [`${name}: a body was not saved in ${counted(withoutBody, 'exchange')}, and reads as empty`]
        : [],
    damage: faults.length > 0 ? new PathError('open', name, damaged(`the HAR is ${faults.join(', and ')}`)) : undefined,
  });
}

/**
 * Opens a HAR, plain or compressed, as an archive with one connection for each entry. Their bytes are rebuilt as HTTP/1.1,
 * into a temporary file, with the bodies that lie in files beside it. Of a HAR that is cut off or has broken entries, the rest can be read and `damage` is set. Close it
 * when done.
 *
 * Throws `ERR_BAD_ARCHIVE` at any other file.
 *
 * @example
 * await using session = await harFS('session.har');
 * await using mock = await startMock({ archive: session });
 */
export function harFS(input: ArchiveInput, limits: ArchiveLimits = {}): Promise<ClosableFS> {
  const isPath = typeof input === 'string' || input instanceof URL;
  const placeOf = ({ name }: Source) => (isPath ? { fsys: hostFS, name } : undefined);
  return readInput(
    input,
    (source) => readHar(source, limits, placeOf(source)),
    'not a HAR file: it has no log.entries',
  );
}
