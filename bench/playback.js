// Intercepted HTTPS, and the commands of testing with recordings.
import fs from 'node:fs';
import { trafficIn } from './files.js';
import {
  compare,
  EBFS,
  inTurns,
  median,
  output,
  peer,
  ROUNDS,
  remove,
  reportRow,
  startServer,
  timed,
} from './harness.js';
import { makeHttpCapture } from './inputs.js';

/** `BASELINE` may name the bin/ebfs.js of another checkout, as a further contestant. */
export async function intercept(scratch) {
  const env = { ...process.env, XDG_CONFIG_HOME: scratch };
  const server = await startServer(peer('https'), { env });
  const asking = (command) => async () => {
    const proxy = await startServer(command, { env });
    const figure = Number(await output(peer('askThrough', proxy.port, server.port)));
    await proxy.stop();
    remove(`${scratch}/intercepted`);
    return { figure };
  };
  const flags = ['http', '-i', ':0', '--intercept', '--insecure', '-a', `${scratch}/intercepted`];
  const baseline = process.env.BASELINE;
  const contestants = { ebfs: asking([...EBFS, ...flags]), 'ebfs --quiet': asking([...EBFS, ...flags, '--quiet']) };
  if (baseline) {
    contestants.baseline = asking([process.execPath, baseline, ...flags]);
    contestants['baseline --quiet'] = asking([process.execPath, baseline, ...flags, '--quiet']);
  }
  const figures = await inTurns(ROUNDS, contestants);
  await server.stop();
  for (const name of ['', ' --quiet']) {
    if (baseline)
      compare('Intercepted HTTPS', 'requests/s', figures, `ebfs${name}`, `baseline${name}`, { atLeast: 0.9 });
    else reportRow(`Intercepted HTTPS, ebfs${name}`, median(figures[`ebfs${name}`]), 'requests/s', {});
  }
}

export async function recordings(scratch) {
  const timing = (command, made) => async () => {
    const { ms } = await timed(() => output(command));
    if (made) remove(made);
    return { figure: ms };
  };
  const zip = `${scratch}/copy.zip`;
  // Once one value is masked, every byte is searched for it.
  const traffic = makeHttpCapture(`${scratch}/secret`, 2000);
  const first = `${traffic}/conn-000000/seg-000000.output`;
  fs.writeFileSync(first, fs.readFileSync(first, 'latin1').replace('User-Agent: bench', 'Auth: tk7Qm2Zx9Lp'));
  const copies = await inTurns(ROUNDS, {
    'cp --redact': timing([...EBFS, 'cp', '--redact', traffic, zip], zip),
    cp: timing([...EBFS, 'cp', traffic, zip], zip),
  });
  compare('A masked zip of 20,000 exchanges', 'ms', copies, 'cp --redact', 'cp');
  const starts = await inTurns(ROUNDS, {
    run: timing([...EBFS, 'run', '-a', `${scratch}/none`, '--', 'true']),
    'run --mock': timing([...EBFS, 'run', '--mock', trafficIn(scratch), '--', 'true']),
  });
  reportRow('`run -- true`', median(starts.run), 'ms', {});
  reportRow('The same with `--mock` of 20,000 exchanges', median(starts['run --mock']), 'ms', {});
}

/** What catching its sockets costs a Node program, which opens a connection for each request. */
export async function sockets(scratch) {
  const server = await startServer(peer('http'));
  const script = `const get = () => new Promise((done) => http.get({ host: '127.0.0.1', port: ${server.port}, agent: false },
      (it) => it.resume().on('end', done)));
    (async () => {
      const began = performance.now();
      for (let i = 0; i < 1000; i++) await get();
      console.log((performance.now() - began) / 1000);
    })()`;
  const node = [process.execPath, '-e', script];
  const asking = (command) => async () => ({ figure: Number(await output(command)) });
  const fixture = `${scratch}/sockets.zip`;
  await output([...EBFS, 'run', '--mock', fixture, '--record-all', '--redact', '--', ...node]);
  const figures = await inTurns(ROUNDS, {
    direct: asking(node),
    run: asking([...EBFS, 'run', '--quiet', '-a', 'mem:bench', '--', ...node]),
    'run --mock': asking([...EBFS, 'run', '--quiet', '--mock', fixture, '--', ...node]),
  });
  await server.stop();
  for (const name of ['run', 'run --mock']) compare('A request on a new connection', 'ms', figures, name, 'direct');
}
