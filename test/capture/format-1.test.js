import { createHash } from 'node:crypto';
import { openFS } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { expect, test } from 'vitest';
import { ROOT } from '../support/cli.js';
import { closing, collect } from '../support/trees.js';

/** Each digest is that of `cat conn-N/seg-*`. */
const RECORDED = [
  [
    '2026-12-21T06:03:16.626Z',
    'tcp',
    '127.0.0.1:8000',
    'closed',
    'client-end',
    'output 127, input 234, client-disconnect 0',
    '9cbab78ff5e1f43b',
  ],
  [
    '2026-12-21T06:03:16.663Z',
    'tcp',
    '127.0.0.1:8000',
    'closed',
    'client-end',
    'output 153, input 183, client-disconnect 0',
    '149eefe4638398ea',
  ],
  [
    '2026-12-21T06:03:17.622Z',
    'tcp',
    '127.0.0.1:6390',
    'closed',
    'client-end',
    'output 35, input 5, client-disconnect 0',
    '9b72536175cccf7d',
  ],
  [
    '2026-12-21T06:03:18.591Z',
    'http',
    'localhost:8000',
    'closed',
    'client-end',
    'output 178, input 187, client-disconnect 0',
    '7013ec9948ec3def',
  ],
  ['2026-12-21T06:03:18.627Z', 'tunnel', '127.0.0.1:8001', 'closed', 'error', '', 'e3b0c44298fc1c14'],
  ['2026-12-21T06:03:19.581Z', 'tcp', '127.0.0.1:6390', 'interrupted', null, 'output 6, input 7', 'e16cdb1a5a67f357'],
];

test.each(['format-1', 'berries.zip'])('the recorded archive %s opens whole', async (name) => {
  const found = [];
  for await (const connection of openArchive(closing(await openFS(`${ROOT}fixtures/${name}`))).connections()) {
    const { time, mode, server, status, reason = null, damage, bytes } = connection;
    const data = Buffer.concat((await collect(connection.chunks())).map((chunk) => chunk.data));
    const segments = (await connection.segments()).map(({ kind, size }) => `${kind} ${size}`).join(', ');
    expect([damage, bytes, (await collect(connection.events()))[0].format]).toEqual([undefined, data.length, 1]);
    found.push([
      time.toJSON(),
      mode,
      server,
      status,
      reason,
      segments,
      createHash('sha256').update(data).digest('hex').slice(0, 16),
    ]);
  }
  expect(found).toEqual(RECORDED);
});
