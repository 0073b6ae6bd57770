import { once } from 'node:events';
import { connect } from 'node:net';
import { withReadBatch } from '../../fs/batch/read-batch.js';
import { codedError, ErrClosed, PathError } from '../../fs/errors.js';
import { Info } from '../../fs/info.js';
import { defineFS } from '../../fs/internal/define.js';
import { fileOf } from '../../fs/internal/handle.js';
import type { ReadResult, ReadStep } from '../../fs/internal/port.js';
import { wait } from '../../fs/internal/steps.js';
import { isDir } from '../../fs/mode.js';
import { checkName, childPath } from '../../fs/names.js';
import { option } from '../../fs/option-names.js';
import { readToEnd } from '../../fs/read-file.js';
import type { ClosableFS, DirEntry, FileInfo, ReadableFS } from '../../fs/types.js';
import { closable } from '../archive/archive-index.js';
import { socketPathOf } from './address.js';
import {
  MAX_READ,
  MAX_REQUEST,
  type Reply,
  type Request,
  receive,
  send,
  type WireEntry,
  type WireInfo,
  type WireResult,
} from './frames.js';

type Answer = Reply & { data: Buffer };

const infoOf = ([name, size, mode, time]: WireInfo): FileInfo => new Info(name, size, mode, new Date(time));

/** Connects to the file system that another process serves as `location`. */
export async function remoteFS(location: string): Promise<ClosableFS> {
  const socket = connect(await socketPathOf(location));
  await once(socket, 'connect').catch((cause) => {
    const reason = `no proxy is recording there. Start one with ${option('archive', location)}`;
    throw new PathError('open', location, codedError('ENOENT', reason, cause));
  });
  const waiting = new Map<number, (answer: Answer | undefined) => void>();
  let nextId = 0;
  let gone = codedError('ECONNRESET', `the proxy behind ${location} has stopped`);
  socket.unref();
  socket.on('error', () => {});
  socket.on('close', () => {
    for (const settle of waiting.values()) settle(undefined);
  });
  receive<Reply>(socket, 2 ** 31, (reply, data) => waiting.get(reply.id)?.({ ...reply, data }));

  async function ask(op: string, request: Omit<Request, 'id'>): Promise<Answer> {
    checkName(op, request.name);
    const id = nextId++;
    const answer = await new Promise<Answer | undefined>((resolve) => {
      if (socket.destroyed) return resolve(undefined);
      waiting.set(id, resolve);
      send(socket.ref(), { id, ...request });
    });
    waiting.delete(id);
    if (waiting.size === 0) socket.unref();
    if (answer && !answer.error) return answer;
    throw new PathError(op, request.name, answer?.error ? codedError(answer.error.code, answer.error.reason) : gone);
  }

  async function describe(op: 'stat' | 'lstat', name: string, as: string = op): Promise<FileInfo> {
    return infoOf((await ask(as, { op, name })).value as WireInfo);
  }

  const entriesOf = (dir: string, entries: WireEntry[]): DirEntry[] =>
    entries.map(([name, type]) => ({
      name,
      type,
      isDir: () => isDir(type),
      info: () => describe('lstat', childPath(dir, name)),
    }));

  async function list(dir: string): Promise<DirEntry[]> {
    return entriesOf(dir, (await ask('open', { op: 'readDir', name: dir })).value as WireEntry[]);
  }

  /** A proxy of an earlier release knows no batches, and refuses them. */
  async function readBatch(given: readonly ReadStep[]): Promise<(ReadResult | undefined)[]> {
    const steps = given.map((step) => ({
      op: step.op,
      name: step.name,
      maxSize: 'maxSize' in step ? step.maxSize : 0,
    }));
    if (Buffer.byteLength(JSON.stringify(steps)) > MAX_REQUEST / 2) return [];
    const answer = await ask('read', { op: 'readBatch', name: '.', steps }).catch(() => undefined);
    let end = 0;
    return ((answer?.value ?? []) as WireResult[]).map(({ entries, info, size }, i) => {
      if (entries) return { entries: entriesOf(steps[i]?.name as string, entries) };
      end += size ?? 0;
      return (
        info && { info: infoOf(info), data: size === undefined ? undefined : answer?.data.subarray(end - size, end) }
      );
    });
  }

  async function open(name: string) {
    const stat = () => wait(describe('stat', name));
    if ((await describe('stat', name, 'open')).isDir()) {
      return fileOf(false, name, { stat, list: () => wait(list(name)) });
    }
    return fileOf(false, name, {
      stat,
      *readAt(buffer, offset) {
        const length = Math.min(buffer.length, MAX_READ);
        return (yield* wait(ask('read', { op: 'read', name, offset, length }))).data.copy(buffer);
      },
    });
  }

  const fsys = defineFS<ReadableFS>([false], () => ({
    open: (name) => wait(open(name)),
    readDir: (name) => wait(list(name)),
    stat: (name) => wait(describe('stat', name)),
    lstat: (name) => wait(describe('lstat', name)),
    *readFile(name) {
      return yield* readToEnd(yield* wait(open(name)), name);
    },
    *readLink(name) {
      return (yield* wait(ask('readlink', { op: 'readLink', name }))).value as string;
    },
  }));
  return closable(withReadBatch(fsys, readBatch), async () => {
    gone = ErrClosed;
    socket.destroy();
  });
}
