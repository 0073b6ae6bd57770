import { createHash } from 'node:crypto';
import fs from 'node:fs';

const padded = (number) => String(number).padStart(6, '0');

/**
 * Writes a capture of `count` closed connections with 20 entries each, unless it is there already.
 * With `linked`, a thousand connections share their files by hard links, which is quicker to make.
 */
export function makeCapture(root, count, linked = false) {
  if (fs.existsSync(root)) return root;
  const time = new Date().toJSON();
  const kinds = Array.from({ length: 18 }, (_, i) => (i === 17 ? 'client-disconnect' : i % 2 ? 'input' : 'output'));
  const events = [
    { event: 'open', format: 1, mode: 'tcp', client: '127.0.0.1:50000', server: '127.0.0.1:8000' },
    ...kinds.map((kind, number) => ({ event: 'segment', number, kind })),
    { event: 'close', segments: 18, bytes: 17 * 8, reason: 'client-end' },
  ];
  const files = [
    ['events.jsonl', events.map((event) => `${JSON.stringify({ ...event, time })}\n`).join('')],
    ...kinds.map((kind, number) => [`seg-${padded(number)}.${kind}`, number === 17 ? '' : 'traffic\n']),
  ];
  const dirOf = (uid) => `${root}/conn-${padded(uid)}`;
  for (let uid = 0; uid < count; uid++) {
    fs.mkdirSync(dirOf(uid), { recursive: true });
    for (const [name, text] of files) {
      if (linked && uid % 1000 > 0) fs.linkSync(`${dirOf(uid - (uid % 1000))}/${name}`, `${dirOf(uid)}/${name}`);
      else fs.writeFileSync(`${dirOf(uid)}/${name}`, text);
    }
  }
  return root;
}

/** About 1 KB of JSON that differs from one `id` to the next. */
function replyOf(id) {
  const berries = Array.from({ length: 10 }, (_, i) => {
    const code = createHash('md5').update(`${id} ${i}`).digest('hex');
    return { id: 10 * id + i, name: `berry-${code.slice(0, 8)}`, code, ripe: i % 3 === 0, grams: (id * i) % 97 };
  });
  return JSON.stringify({ page: id, berries });
}

/** Whether request `id` of `makeHttpCapture` is answered with a 503. */
export const fails = (id) => id % 97 === 0;

/**
 * Writes a capture of `count` closed connections with ten HTTP exchanges each, unless it is there already. Request `id`
 * is `GET /berries/ID`. About ten connections are open at a time. With `linked`, all but the first thousand repeat the
 * segments of those by hard links, which is quicker to make.
 */
export function makeHttpCapture(root, count, linked = false) {
  if (fs.existsSync(root)) return root;
  const began = Date.now() - 86_400_000;
  const replies = [];
  for (let uid = 0; uid < count; uid++) {
    const segments = [];
    const model = linked ? uid % 1000 : uid;
    for (let id = 10 * model; id < 10 * model + 10; id++) {
      const body = replies[id] ?? replyOf(id);
      if (linked) replies[id] = body;
      const status = fails(id) ? '503 Service Unavailable' : '200 OK';
      const fields = `Content-Type: application/json\r\nContent-Length: ${body.length}\r\nConnection: keep-alive`;
      segments.push([
        'output',
        `GET /berries/${id} HTTP/1.1\r\nHost: api.test\r\nUser-Agent: bench\r\nAccept: */*\r\n\r\n`,
      ]);
      segments.push(['input', `HTTP/1.1 ${status}\r\n${fields}\r\n\r\n${body}`]);
    }
    segments.push(['client-disconnect', '']);
    const bytes = segments.reduce((sum, [, text]) => sum + text.length, 0);
    const events = [
      { event: 'open', format: 1, mode: 'tcp', client: `127.0.0.1:${10_000 + uid}`, server: '127.0.0.1:80' },
      ...segments.map(([kind], number) => ({ event: 'segment', number, kind })),
      { event: 'close', segments: segments.length, bytes, reason: 'client-end' },
    ];
    const lines = events.map(({ event, ...rest }, i) =>
      JSON.stringify({ event, time: new Date(began + 2 * uid + i), ...rest }),
    );
    const dir = `${root}/conn-${padded(uid)}`;
    fs.mkdirSync(dir, { recursive: true });
    fs.writeFileSync(`${dir}/events.jsonl`, `${lines.join('\n')}\n`);
    for (const [number, [kind, text]] of segments.entries()) {
      const name = `seg-${padded(number)}.${kind}`;
      if (model === uid) fs.writeFileSync(`${dir}/${name}`, text);
      else fs.linkSync(`${root}/conn-${padded(model)}/${name}`, `${dir}/${name}`);
    }
  }
  return root;
}

/** Writes a capture of `count` connections that are open side by side, with up to 64,000 `exchanges` each. */
export function makeLongCapture(root, count, exchanges) {
  const body = replyOf(1);
  const texts = {
    output: 'GET /berries/1 HTTP/1.1\r\nHost: api.test\r\n\r\n',
    input: `HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
  };
  const began = Date.now() - 86_400_000;
  for (let uid = 0; uid < count; uid++) {
    const pathOf = (number, kind) => `${root}/conn-${padded(uid)}/seg-${padded(number)}.${kind}`;
    const lines = [];
    const log = (event, fields) =>
      lines.push(JSON.stringify({ event, time: new Date(began + lines.length), ...fields }));
    fs.mkdirSync(`${root}/conn-${padded(uid)}`, { recursive: true });
    log('open', { format: 1, mode: 'tcp', client: `127.0.0.1:${10_000 + uid}`, server: '127.0.0.1:80' });
    for (let number = 0; number < 2 * exchanges; number++) {
      const kind = number % 2 ? 'input' : 'output';
      if (number < 2) fs.writeFileSync(pathOf(number, kind), texts[kind]);
      else fs.linkSync(pathOf(number % 2, kind), pathOf(number, kind));
      log('segment', { number, kind });
    }
    log('close', {
      segments: 2 * exchanges,
      bytes: exchanges * (texts.output + texts.input).length,
      reason: 'client-end',
    });
    fs.writeFileSync(`${root}/conn-${padded(uid)}/events.jsonl`, `${lines.join('\n')}\n`);
  }
  return root;
}

/** Writes a chain of `depth` directories with one file in each. */
export function makeDeepTree(root, depth) {
  fs.mkdirSync(root + '/d'.repeat(depth), { recursive: true });
  for (let level = 0; level <= depth; level++) fs.writeFileSync(`${root}${'/d'.repeat(level)}/f`, `level ${level}\n`);
  return root;
}
