import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer, type IncomingMessage, request, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { startProxy } from '../../proxy/tcp.js';
import { type Command, withExamples } from '../commander.js';
import type { Program } from '../definition.js';
import { print } from '../output.js';

const BERRIES = [{ name: 'elderberry', ripe: true }];
const TOUR = [
  ['glob', 'conn-*/seg-*.output'],
  ['requests'],
  ['show', '0.0'],
  ['tree', '--decode', 'captures/conn-000001'],
  ['cat', '--decode', 'conn-000001/req-000000/response.body.txt'],
  ['requests', '--failed'],
];

async function answer(req: IncomingMessage, res: ServerResponse): Promise<void> {
  const body = await text(req);
  if (req.url !== '/berries') res.writeHead(404, { 'Content-Type': 'text/plain' }).end('No such page\n');
  else if (req.method === 'POST') {
    res.writeHead(201, { 'Content-Type': 'text/plain' }).end(`Added ${JSON.parse(body).name}\n`);
  } else {
    res
      .writeHead(200, { 'Content-Type': 'application/json', 'Content-Encoding': 'gzip' })
      .end(gzipSync(JSON.stringify(BERRIES)));
  }
}

async function record(): Promise<void> {
  const server = createServer(answer);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const destination = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  let logged = (): void => {};
  const proxy = await startProxy({ destination, listen: 0, archive: 'captures', onLog: () => logged() });
  try {
    await print(
      `A sample server runs on ${destination}. Three requests reach it through a proxy on ${proxy.address}.\n`,
    );
    for (const [method, path, body] of [
      ['GET', '/berries'],
      ['POST', '/berries', '{"name":"sloe"}'],
      ['GET', '/hamster'],
    ]) {
      const recorded = new Promise<void>((resolve) => (logged = resolve));
      const [response] = await once(
        request(`http://${proxy.address}${path}`, {
          method,
          agent: false,
          headers: body ? { 'Content-Type': 'application/json' } : {},
        }).end(body),
        'response',
      );
      await Promise.all([text(response), recorded]);
    }
  } finally {
    await proxy.close();
    server.close();
  }
}

export function define(command: Command, program: Program): void {
  command.description(
    'Record a few requests on loopback into a temporary directory, then list and show them and their files.',
  );
  withExamples(command, 'ebfs demo').action(async () => {
    const [home, dir] = [process.cwd(), await mkdtemp(join(tmpdir(), 'ebfs-demo-'))];
    process.chdir(dir);
    delete process.env.EBFS_ARCHIVE;
    try {
      await record();
      for (const args of TOUR) {
        await print(`\n$ ebfs ${args.map((arg) => (arg.includes('*') ? `'${arg}'` : arg)).join(' ')}\n`);
        await program.run(args);
      }
      await print('\nTo record a server of your own: ebfs proxy -d HOST:PORT -i :8080\n');
    } finally {
      process.chdir(home);
      await rm(dir, { recursive: true, force: true });
    }
  });
}
