import { createRecorder, openArchive } from 'ebfs/capture';
import { memFS } from 'ebfs/memfs';

export const OPENING = { mode: 'tcp', client: '127.0.0.1:50000', server: '127.0.0.1:8000' };

/** Records one closed connection for each script. Its turns alternate, the client's first. */
export async function record(fsys, scripts, opening = {}, ending = { reason: 'server-end' }) {
  const recorder = await createRecorder(fsys);
  for (const turns of scripts) {
    const recording = recorder.open({ ...OPENING, ...opening });
    for (const [i, turn] of turns.entries()) recording.write(i % 2 ? 'input' : 'output', Buffer.from(turn, 'latin1'));
    recording.disconnect('server');
    await recording.close(ending);
  }
  await recorder.close();
  return fsys;
}

export const connectionOf = async (turns, opening, ending) =>
  openArchive(await record(memFS(), [turns], opening, ending)).connection(0);

export const get = (path, ...headers) =>
  `GET ${path} HTTP/1.1\r\n${['Host: example.test', ...headers].join('\r\n')}\r\n\r\n`;

export function ok(body, ...headers) {
  const bytes = Buffer.from(body);
  return `HTTP/1.1 200 OK\r\n${[...headers, `Content-Length: ${bytes.length}`].join('\r\n')}\r\n\r\n${bytes.toString('latin1')}`;
}

/** A zstd frame that stores `text` in one raw block. */
export const zstdFrame = (text) =>
  Buffer.concat([
    Buffer.of(0x28, 0xb5, 0x2f, 0xfd, 0x20, text.length, (text.length << 3) | 1, text.length >> 5, 0),
    Buffer.from(text),
  ]);

/** A WebSocket frame of up to 125 bytes. */
export function frame(first, payload, mask) {
  const data = Buffer.from(payload).map((byte, i) => byte ^ (mask?.[i % 4] ?? 0));
  return Buffer.concat([Buffer.of(first, data.length | (mask ? 0x80 : 0), ...(mask ?? [])), data]);
}

export const post = (path, type, body, ...headers) =>
  get(path, `Content-Type: ${type}`, `Content-Length: ${body.length}`, ...headers).replace('GET', 'POST') + body;
