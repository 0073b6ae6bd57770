// What the benchmarks share: processes, scratch space, and the table of results.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const here = (name) => fileURLToPath(new URL(name, import.meta.url));
export const EBFS = [process.execPath, here('../bin/ebfs.js')];
export const MiB = 2 ** 20;
export const ROUNDS = Number(process.env.ROUNDS ?? 5);

export const installed = (command) => spawnSync('sh', ['-c', 'command -v "$0"', command]).status === 0;
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
export const remove = (path) => fs.rmSync(path, { recursive: true, force: true });

// These would add the same time to every start of Node, and so flatter the ratios.
delete process.env.NODE_EXTRA_CA_CERTS;
delete process.env.NODE_OPTIONS;

const running = new Set();
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** Starts a program. `done` gives its output, and fails unless it exits with 0 or was stopped. */
export function start([command, ...args], options = {}) {
  const child = spawn(command, args.map(String), { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const it = { child, stdout: '', stderr: '' };
  running.add(child);
  for (const name of ['stdout', 'stderr']) {
    child[name]?.on('data', (data) => {
      it[name] = (it[name] + data).slice(-65_536);
    });
  }
  it.done = once(child, 'close').then(([code]) => {
    running.delete(child);
    if (code !== 0 && !child.killed)
      throw new Error(
        `${command} ${args.join(' ')} exited with ${code ?? child.signalCode}: ${it.stderr.slice(-4000)}`,
      );
    return it.stdout;
  });
  it.stop = (signal = 'SIGTERM') => {
    if (!child.killed || signal === 'SIGKILL') child.kill(signal);
    return it.done;
  };
  return it;
}

export const output = (command, options) => start(command, options).done;

/** Runs a program with its output in a file. */
export async function outputTo(path, command, options) {
  const fd = fs.openSync(path, 'w');
  await start(command, { ...options, stdio: ['ignore', fd, 'pipe'] }).done.finally(() => fs.closeSync(fd));
}

/** Polls for at most two minutes. */
export async function until(what, check) {
  for (const deadline = Date.now() + 120_000; Date.now() < deadline; await sleep(5)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`gave up waiting for ${what}`);
}

export async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Starts a program that prints `listening on ADDR:PORT`. */
export async function startServer(command, options) {
  const server = start(command, options);
  const found = await Promise.race([
    until(command.join(' '), () => /listening on \S+:(\d+)/.exec(server.stderr)),
    server.done,
  ]);
  return Object.assign(server, { port: Number(found[1]) });
}

export const peer = (role, ...args) => [process.execPath, here('peers.js'), role, ...args];

/** A field of /proc/PID/status, in MiB: `VmRSS` now, or `VmHWM` at its highest. */
export function memoryOf({ child }, field) {
  return (
    Number(new RegExp(`${field}:\\s+(\\d+)`).exec(fs.readFileSync(`/proc/${child.pid}/status`, 'latin1'))[1]) / 1024
  );
}

export const descriptorsOf = ({ child }) => fs.readdirSync(`/proc/${child.pid}/fd`).length;

/** Calls `work` with each number below `count`, `width` at a time. */
export async function inParallel(count, width, work) {
  let next = 0;
  const lane = async () => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: width }, lane));
}

export async function timed(work) {
  const began = performance.now();
  const result = await work();
  return { ms: performance.now() - began, result };
}

/** Runs each contestant in turn, `rounds` times over. Gives each one's figures. All must give the same `result`. */
export async function inTurns(rounds, contestants) {
  const figures = Object.fromEntries(Object.keys(contestants).map((name) => [name, []]));
  const results = new Map();
  for (let round = 0; round < rounds; round++) {
    for (const [name, run] of Object.entries(contestants)) {
      const { figure, result } = await run();
      figures[name].push(figure);
      if (result !== undefined) results.set(result, name);
    }
  }
  if (results.size > 1) throw new Error(`the results differ: ${JSON.stringify([...results])}`);
  return figures;
}

const rounded = (value) => (value >= 100 ? Math.round(value).toLocaleString('en-US') : value.toPrecision(3));

function verdict(value, { atMost, atLeast }) {
  if (atMost === undefined && atLeast === undefined) return '';
  const met = atMost === undefined ? value >= atLeast : value <= atMost;
  return `${atMost === undefined ? `≥ ${atLeast}` : `≤ ${atMost}`} ${met ? 'met' : '**missed**'}`;
}

export const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);

/** Prints the median of the ratios within each round. */
export function compare(work, unit, figures, ours, theirs, target = {}) {
  if (!figures[theirs]) return row(work, '', `${theirs}: skipped, not installed`, '', '');
  const ratio = median(figures[ours].map((figure, round) => figure / figures[theirs][round]));
  const shown = (name) => `${name} ${rounded(median(figures[name]))} ${unit}`;
  row(work, shown(ours), shown(theirs), ratio.toFixed(2), verdict(ratio, target));
}

export const report = (what, value, unit, target = {}) =>
  row(
    what,
    `${Number.isInteger(value) ? value.toLocaleString('en-US') : rounded(value)} ${unit}`.trim(),
    verdict(value, target),
  );

/** Like `report`, for the table of comparisons, where this figure has no peer. */
export const reportRow = (what, value, unit, target) =>
  row(what, `${rounded(value)} ${unit}`, '', '', verdict(value, target));

/** Runs the sections that the command line names, or all of them, in a scratch directory. */
export async function main(columns, sections) {
  const named = process.argv.slice(2);
  const unknown = named.find((name) => !sections[name]);
  if (unknown) throw new Error(`there is no section ${unknown}. Use ${Object.keys(sections).join(', ')}`);
  const scratch = fs.mkdtempSync(`${os.tmpdir()}/ebfs-bench-`);
  process.on('exit', () => remove(scratch)).on('SIGINT', () => process.exit(1));
  console.log(
    `Node ${process.version}, ${os.availableParallelism()} cores of ${os.cpus()[0].model}, ${os.type()} ${os.release()}\n`,
  );
  row(...columns);
  row(...columns.map(() => '---'));
  for (const name of named.length > 0 ? named : Object.keys(sections)) await sections[name](scratch);
}

// Not `maxRSS`, which a process inherits from its parent.
const PEAK_HOOK = `data:text/javascript,process.on('exit', () => console.error(process.getBuiltinModule('fs').readFileSync('/proc/self/status', 'latin1')))`;

/** Runs ebfs, and gives its time, its peak memory, and how much it printed. */
export async function measure(...args) {
  const began = performance.now();
  const it = start([EBFS[0], '--import', PEAK_HOOK, EBFS[1], ...args]);
  const seen = { bytes: 0, lines: 0 };
  it.child.stdout.removeAllListeners('data').on('data', (data) => {
    seen.firstMs ??= performance.now() - began;
    seen.bytes += data.length;
    for (let at = data.indexOf(10); at >= 0; at = data.indexOf(10, at + 1)) seen.lines++;
  });
  await it.done;
  return { ...seen, ms: performance.now() - began, peak: Number(/VmHWM:\s+(\d+)/.exec(it.stderr)[1]) / 1024 };
}
