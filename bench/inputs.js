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
