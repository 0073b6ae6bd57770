import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { runInProcess } from './in-process.js';
import { eventually } from './net.js';
import { tempDir } from './trees.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const BIN = `${ROOT}bin/ebfs.js`;

/** The environment without the settings that would change what a program under test does. */
const inherited = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^EBFS_|^AWS_|^XDG_STATE_HOME$|_proxy$|^SSH_AUTH_SOCK$|^PORT$/i.test(name),
  ),
);

/** A test that names a bucket and no server of its own fails before any request is made. */
const NO_AMAZON = { AWS_ENDPOINT_URL: 'none', AWS_EC2_METADATA_DISABLED: 'true' };

function resultOf({ code, bytes, stderr }) {
  const stdout = bytes.toString();
  return { code, bytes, stdout, stderr, lines: stdout.split('\n').slice(0, -1) };
}

/** Starts a program, which is killed when the test ends. `exited` gives its code and output. An `input` of `null` stays open. */
export function launch(command, args, { env, input, ...options } = {}) {
  const child = spawn(command, args, { env: { ...inherited, ...NO_AMAZON, ...env }, ...options });
  const [out, running] = [[], { child, stdout: '', stderr: '' }];
  child.stdin.on('error', () => {});
  if (input !== null) child.stdin.end(input);
  child.stdout.on('data', (data) => {
    out.push(data);
    running.stdout += data;
  });
  child.stderr.on('data', (data) => {
    running.stderr += data;
  });
  running.exited = once(child, 'close').then(([code]) =>
    resultOf({ code, bytes: Buffer.concat(out), stderr: running.stderr }),
  );
  running.stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    return running.exited;
  };
  onTestFinished(() => void child.kill('SIGKILL'));
  return running;
}

export const run = (command, args, options) => launch(command, args, options).exited;

/** Runs a program that must succeed, and gives its output. */
export async function output(command, args, options) {
  const { code, stdout, stderr } = await run(command, args, options);
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} exited with ${code}: ${stderr}${stdout}`);
  return stdout;
}

/** Waits until a server says where it listens. */
export async function listening(running) {
  const port = await eventually(() => {
    const found = /listening on \S+:(\d+)/.exec(running.stderr);
    if (!found) throw new Error(`not listening: ${running.stderr}`);
    return Number(found[1]);
  });
  return Object.assign(running, { port });
}

const IN_PROCESS =
  /^(?:ls|walk|glob|tree|du|cat|cp|grep|embed|query|requests|show|export|prune|replay|help|completion)$/;
/** What waits for a signal, reads the standard input, or looks at the real arguments. */
const NEEDS_PROCESS = /^(?:--follow|-f|-|-\/.*|\/dev\/.*)$|\ufffd/;

/** With `REAL_STARTS` set, and in the interop suite, every command gets a process. */
function needsProcess(args) {
  if (process.env.REAL_STARTS || args.some((arg) => NEEDS_PROCESS.test(arg))) return true;
  return !IN_PROCESS.test(args[0]) && !args.includes('--help');
}

/** A user's shell: a working directory, with a home and a place for sockets of its own. */
export function shell(cwd = tempDir(), extra = {}) {
  const home = tempDir();
  const env = { HOME: home, XDG_CONFIG_HOME: `${home}/config`, EBFS_RUNTIME_DIR: home, TZ: 'UTC', ...extra };
  const start = (...args) => launch(process.execPath, [BIN, ...args], { cwd, env });
  function ebfs(...args) {
    if (needsProcess(args)) return start(...args).exited;
    return runInProcess(args.map(String), { cwd, env: { ...inherited, ...NO_AMAZON, ...env } }).then(resultOf);
  }
  return { cwd, env, start, ebfs, server: (...args) => listening(start(...args)) };
}
