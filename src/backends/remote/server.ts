import { createServer, type Socket } from 'node:net';
import { readBatchSteps } from '../../fs/batch/read-batch.js';
import { codedError, codeOf, ErrInvalid, PathError, reasonOf } from '../../fs/errors.js';
import { asyncPort, type ReadStep } from '../../fs/internal/port.js';
import { runAsync } from '../../fs/internal/steps.js';
import { readDir } from '../../fs/read-dir.js';
import { lstat, readLink } from '../../fs/read-link.js';
import { readChunks } from '../../fs/read-stream.js';
import { stat } from '../../fs/stat.js';
import type { DirEntry, FileInfo, FS } from '../../fs/types.js';
import { hostFS } from '../disk/fs.js';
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
} from './frames.js';
import { listenOnPath } from './listen.js';

type Answer = { value?: Reply['value']; data?: Buffer };

const wireInfo = (info: FileInfo): WireInfo => [info.name, info.size, info.mode, info.modTime.getTime()];
const wireEntry = (entry: DirEntry): WireEntry => [entry.name, entry.type];

async function answerBatch(fsys: FS, steps: readonly ReadStep[]): Promise<Answer> {
  const results = await runAsync(readBatchSteps(asyncPort(fsys), steps));
  return {
    value: results.map(({ entries, info, data }) => ({
      entries: entries?.map(wireEntry),
      info: info && wireInfo(info),
      size: data?.length,
    })),
    data: Buffer.concat(results.flatMap(({ data }) => data ?? [])),
  };
}

async function answer(fsys: FS, { op, name, offset = 0, length = 0, steps = [] }: Request): Promise<Answer> {
  if (op === 'stat') return { value: wireInfo(await stat(fsys, name)) };
  if (op === 'lstat') return { value: wireInfo(await lstat(fsys, name)) };
  if (op === 'readLink') return { value: await readLink(fsys, name) };
  if (op === 'readDir') return { value: (await readDir(fsys, name)).map(wireEntry) };
  if (op === 'readBatch') return answerBatch(fsys, steps);
  if (op !== 'read') throw ErrInvalid;
  const chunks: Buffer[] = [];
  const range = { start: offset, end: offset + Math.min(length, MAX_READ) };
  for await (const chunk of readChunks(fsys, name, range)) chunks.push(chunk);
  return { data: Buffer.concat(chunks) };
}

function serve(fsys: FS, socket: Socket): void {
  socket.on('error', () => {});
  socket.on('drain', () => socket.resume());
  receive<Request>(socket, MAX_REQUEST, (request) => {
    const { id } = request;
    answer(fsys, request)
      .then(({ value, data }) => send(socket, { id, value }, data))
      .catch((error) => {
        const op = error instanceof PathError ? error.op : request.op;
        return send(socket, { id, error: { op, code: codeOf(error) ?? 'EIO', reason: reasonOf(error) } });
      })
      .then((roomLeft) => roomLeft || socket.pause());
  });
}

/** Offers `fsys`, read-only, to this user's other processes as `location`: `mem:` or `mem:NAME`. */
export async function serveFS(fsys: FS, location: string): Promise<{ close(): Promise<void> }> {
  const path = await socketPathOf(location);
  const clients = new Set<Socket>();
  const server = createServer((socket) => {
    clients.add(socket);
    socket.on('close', () => clients.delete(socket));
    serve(fsys, socket);
  });
  await listenOnPath(server, path).catch((error) => {
    if (codeOf(error) !== 'EADDRINUSE') throw error;
    throw codedError('EADDRINUSE', `another proxy is recording into ${location}. Choose a name, such as mem:second`);
  });
  server.on('error', () => {});
  if (process.platform !== 'win32') await hostFS.chmod(path, 0o600);
  return {
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        for (const socket of clients) socket.destroy();
      }),
  };
}
