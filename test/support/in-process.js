// Runs a command of ebfs in this process, which spares it the start of Node. It is the built one, with a state of its own.
import { createRequire } from 'node:module';

let turn = Promise.resolve();

function setEnvironment(env) {
  for (const name of Object.keys(process.env)) if (env[name] === undefined) delete process.env[name];
  for (const [name, value] of Object.entries(env)) if (value !== undefined) process.env[name] = value;
}

/** Gathers what is written to `stream`, until the result is called. */
function divert(stream) {
  const pieces = [];
  stream.write = (data, done) => {
    pieces.push(Buffer.from(data));
    if (done) setImmediate(done);
    return true;
  };
  return () => {
    delete stream.write;
    return Buffer.concat(pieces);
  };
}

async function runNow(args, { cwd, env }) {
  const { execute } = createRequire(import.meta.url)('../../dist/cli/main.js');
  const before = { cwd: process.cwd(), env: { ...process.env } };
  process.chdir(cwd);
  setEnvironment(env);
  const streams = [divert(process.stdout), divert(process.stderr)];
  const crash = await execute(args).catch((error) => error);
  const [bytes, errors] = streams.map((restore) => restore());
  const code = process.exitCode ?? 0;
  process.exitCode = undefined;
  setEnvironment(before.env);
  process.chdir(before.cwd);
  if (crash) throw crash;
  return { code, bytes, stderr: errors.toString() };
}

/** Commands take turns, since each has the working directory and the environment to itself. */
export function runInProcess(args, options) {
  const result = turn.then(() => runNow(args, options));
  turn = result.catch(() => {});
  return result;
}
