import type { ReadResult, ReadStep } from '../fs/internal/port.js';
import { attempt, type Steps } from '../fs/internal/steps.js';
import { isRegular } from '../fs/mode.js';
import { readDirSteps } from '../fs/read-dir.js';
import { readFileSteps } from '../fs/read-file.js';
import { lstatSteps } from '../fs/read-link.js';
import { statSteps } from '../fs/stat.js';
import type { DirEntry } from '../fs/types.js';
import { type Check, compare, entrySummary, infoSummary, must } from './check.js';

const MAX_SIZE = 64 * 1024;

function* checkResult(check: Check, step: ReadStep, { entries, info, data, error }: ReadResult): Steps<void> {
  const { port } = check;
  const { op, name } = step;
  const batched = `readBatch's ${op}`;
  if (op === 'readDir') {
    const summary = (list?: DirEntry[]): string => (list ? `[${list.map(entrySummary).join(', ')}]` : 'no entries');
    const listed = yield* attempt(() => readDirSteps(port, name));
    return compare(check, name, [batched, summary(entries)], [op, summary(listed)]);
  }
  const described = yield* attempt(() => (op === 'lstat' ? lstatSteps : statSteps)(port, name));
  if (!described && !error) return check.fault(name, `${batched} succeeds, and must fail`);
  if (!described) return;
  if (!info) return check.fault(name, `${batched} gives no info`);
  compare(check, name, [batched, infoSummary(info)], [op === 'lstat' ? op : 'stat', infoSummary(described)]);
  if (!data) return;
  if (data.length > MAX_SIZE) return check.fault(name, `${batched} gives more than maxSize`);
  const whole = isRegular(described.mode) ? yield* attempt(() => readFileSteps(port, name)) : undefined;
  if (!whole || Buffer.compare(whole, data) !== 0) check.fault(name, `${batched} gives other bytes than readFile`);
}

/** Checks that whatever a `readBatch` answers of a directory and its `children` is what the other methods tell. */
export function* checkBatch(check: Check, dir: string, children: { name: string; isFile: boolean }[]): Steps<void> {
  const { readBatch } = check.port;
  if (!readBatch) return;
  const steps: ReadStep[] = [
    { op: 'readDir', name: dir },
    { op: 'stat', name: `${dir}/../${dir}` },
  ];
  for (const { name, isFile } of children) {
    steps.push({ op: 'lstat', name }, { op: 'stat', name });
    if (isFile) steps.push({ op: 'readFile', name, maxSize: MAX_SIZE });
  }
  const results = (yield* must(check, dir, 'readBatch', () => readBatch(steps))) ?? [];
  for (const [i, step] of steps.entries()) {
    const result = results[i];
    if (result) yield* checkResult(check, step, result);
  }
}
