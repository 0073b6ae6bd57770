import type { ArchiveLimits } from '../../backends/archive/archive-index.js';
import { type ArchiveInput, damaged, type Source } from '../../backends/archive/source.js';
import { readInput } from '../../backends/decompress/compressed.js';
import { PathError } from '../../fs/errors.js';
import { counted } from '../../fs/format.js';
import type { ClosableFS } from '../../fs/types.js';
import { importedFS } from '../imported/fs.js';
import { ImportIndex } from '../imported/index.js';
import { FlowTable } from './flows.js';
import { containerOf, readFrames } from './frames.js';
import { SegmentFinder } from './segments.js';

function notesOn({ others }: SegmentFinder, { totals }: FlowTable): string[] {
  const kinds = [...others].sort((a, b) => b[1] - a[1]);
  const skipped = kinds.reduce((sum, [, count]) => sum + count, 0);
  const list = kinds.map(([kind, count]) => `${count} ${kind}`).join(', ');
  const { missing, incomplete, evicted } = totals;
  return [
    skipped > 0 && `left out ${counted(skipped, 'packet')} that ${skipped === 1 ? 'is' : 'are'} not TCP (${list})`,
    missing > 0 && `the capture lacks ${counted(missing, 'byte')} of ${counted(incomplete, 'connection')}`,
    evicted > 0 &&
      `too many connections are open at once, so the ${evicted} that were silent longest may come in parts`,
  ].filter((note) => note !== false);
}

/** Indexes a packet capture. Gives `undefined` if `source` is none, and leaves closing it then to the caller. */
export async function readPcap(source: Source, limits: ArchiveLimits): Promise<ClosableFS | undefined> {
  const records = containerOf(await source.read(0, 32));
  if (!records) return undefined;
  const index = new ImportIndex(limits);
  const flows = new FlowTable(index);
  const finder = new SegmentFinder((segment, frame) => flows.add(segment, frame));
  const fault = await readFrames(source, records, limits, (frame) => finder.add(frame));
  flows.finishAll();
  return importedFS({
    index,
    source,
    shared: { mode: 'tcp', source: 'pcap' },
    warnings: notesOn(finder, flows).map((note) => `${source.name}: ${note}`),
    damage: fault ? new PathError('open', source.name, damaged(`the capture is ${fault}`)) : undefined,
  });
}

/**
 * Opens a pcap or pcapng file, plain or compressed, as an archive with one connection for each TCP stream. It holds an
 * index, and reads payloads on demand. Of a file that is cut off, the rest can be read and `damage` is set. `warnings`
 * counts the packets that are not TCP, and the bytes that are missing. Close it when done.
 *
 * Throws `ERR_BAD_ARCHIVE` at any other file.
 *
 * @example
 * await using capture = await pcapFS('dump.pcap');
 * for await (const { method, target } of requests(capture)) console.log(method, target);
 */
export function pcapFS(input: ArchiveInput, limits: ArchiveLimits = {}): Promise<ClosableFS> {
  return readInput(input, (source) => readPcap(source, limits), 'not a pcap or pcapng file');
}
