/** Sparse members, in the four forms of GNU tar's manual, appendix "Storing Sparse Files". */
import { damaged, type Source } from '../archive/source.js';
import type { Content } from '../archive/tree.js';
import { BLOCK, numberAt, numberOf, padding, SPARSE_MAP } from './header.js';

/** Bytes that are stored. `position` is where, and `offset` is their place in the file. */
interface Run {
  offset: number;
  size: number;
  position: number;
}

/** Where a member's own blocks lie, behind its header. */
interface Extent {
  start: number;
  size: number;
}

/** The offset and size of each run in turn, and where the bytes of the first lie. */
interface SparseMap {
  numbers: number[];
  dataStart: number;
}

const MAX_RUNS = 2 ** 20;
const NUMBER_SIZE = 12;
/** Where the runs of the old form lie in a header and in a further block. The byte behind them says if another follows. */
const IN_HEADER = { start: 386, end: 482 };
const IN_EXTENSION = { start: 0, end: 504 };

/** The size of a sparse member with its holes, or `undefined` for any other member. */
export function fullSizeOf(block: Buffer, type: string, records: Map<string, string>): number | undefined {
  const stated = records.get('GNU.sparse.realsize') ?? records.get('GNU.sparse.size');
  if (type !== 'S' && stated === undefined) return undefined;
  const size = type === 'S' ? numberOf(block, 'sparseSize') : Number(stated);
  return Number.isSafeInteger(size) && size > 0 ? size : 0;
}

/** Reads the map of the old form, which begins in the header at `at` and may run on in blocks of its own. */
export async function readOldMap(source: Source, at: number): Promise<SparseMap> {
  const numbers: number[] = [];
  for (let next = at, place = IN_HEADER; ; place = IN_EXTENSION) {
    const block = await source.read(next, BLOCK);
    next += BLOCK;
    for (let field = place.start; field < place.end && block.length === BLOCK && block[field]; field += NUMBER_SIZE) {
      numbers.push(numberAt(block, field, NUMBER_SIZE));
    }
    if (!block[place.end] || numbers.length > 2 * MAX_RUNS) return { numbers, dataStart: next };
  }
}

/** The newest form has lines of digits in front of the data: the count of runs, and then their numbers. */
async function readLeadingMap(source: Source, { start, size }: Extent): Promise<SparseMap> {
  const numbers: number[] = [];
  let partial = '';
  for (let at = 0; at < size && partial.length < BLOCK; at += BLOCK) {
    const lines = (partial + (await source.read(start + at, BLOCK)).toString('latin1')).split('\n');
    partial = lines.pop() as string;
    numbers.push(...lines.map(Number));
    const count = numbers[0] ?? 0;
    if (!(count <= MAX_RUNS)) break;
    if (numbers.length > 2 * count) return { numbers: numbers.slice(1, 1 + 2 * count), dataStart: start + at + BLOCK };
  }
  throw damaged('the member is damaged: its map of holes cannot be read');
}

function runsOf({ numbers, dataStart }: SparseMap, { start, size }: Extent, fullSize: number): Run[] {
  const runs: Run[] = [];
  let position = dataStart;
  let end = 0;
  for (let i = 0; i < numbers.length; i += 2) {
    const run = { offset: numbers[i] as number, size: numbers[i + 1] as number, position };
    const isInOrder = Number.isSafeInteger(run.offset + run.size) && run.offset >= end && run.size >= 0;
    end = run.offset + run.size;
    position += run.size;
    if (!isInOrder || end > fullSize || position > start + size + padding(size)) {
      throw damaged('the member is damaged: its map of holes does not fit it');
    }
    runs.push(run);
  }
  return runs;
}

/** The first run that ends behind `offset`. */
function runAfter(runs: Run[], offset: number): Run | undefined {
  let low = 0;
  for (let high = runs.length; low < high; ) {
    const middle = (low + high) >> 1;
    const run = runs[middle] as Run;
    if (run.offset + run.size > offset) high = middle;
    else low = middle + 1;
  }
  return runs[low];
}

/** What a sparse member is read from. `oldHeader` is where its header lies, if it has the old form. */
export interface SparseMember extends Extent {
  fullSize: number;
  records: Map<string, string>;
  oldHeader: number | undefined;
}

async function mapOf(source: Source, member: SparseMember): Promise<SparseMap> {
  const { oldHeader, records, start } = member;
  if (oldHeader !== undefined) return readOldMap(source, oldHeader);
  if (records.get('GNU.sparse.major') === '1') return readLeadingMap(source, member);
  return { numbers: records.get(SPARSE_MAP)?.split(',').map(Number) ?? [], dataStart: start };
}

/** Reads a sparse member, with zeros in its holes. Its map is read only now. */
export function sparseContent(source: Source, member: SparseMember): Content {
  const { fullSize } = member;
  let runs: Promise<Run[]> | undefined;
  return {
    async readAt(buffer, offset) {
      runs ??= mapOf(source, member).then((map) => runsOf(map, member, fullSize));
      const run = runAfter(await runs, offset);
      if (!run || run.offset > offset) {
        const count = Math.max(Math.min(buffer.length, (run?.offset ?? fullSize) - offset), 0);
        buffer.fill(0, 0, count);
        return count;
      }
      const into = offset - run.offset;
      const bytes = await source.read(run.position + into, Math.min(buffer.length, run.size - into, 2 ** 20));
      if (bytes.length === 0) throw damaged('the member is cut off');
      return bytes.copy(buffer);
    },
  };
}
