import { randomUUID } from 'node:crypto';
import { isIP } from 'node:net';
import { codedError } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import { type Address, formatEndpoint, parseListen } from '../../net/address.js';
import type { Listener } from '../../net/listener.js';
import { Routing } from '../routing.js';
import { type Exit, execute } from './command.js';
import { environmentFor, inheritedUpstream } from './environment.js';
import { startGate } from './gate.js';
import { Notes } from './notes.js';
import type { RunOptions, RunResult } from './options.js';
import { CommandPorts, isThisMachine } from './ports.js';
import { startPlayer, startRecorder } from './servers.js';
import { makeTrust, type Trust } from './trust.js';

export type { RunOptions, RunResult };

/** A command's connections end with it. They get this long to do so, so that their logs say that it left. */
const LAST_BYTES_MS = 300;
const noTraffic = () => ({
  uids: [],
  requests: [],
  recordingFailed: false,
  answered: 0,
  misses: [],
  added: 0,
  removed: 0,
  earlier: 0,
});

function urlOf({ host, port }: Address, auth: string | undefined): string {
  const login = auth?.replace(
    /^([^:]*):(.*)$/s,
    (_, user, password) => `${encodeURIComponent(user)}:${encodeURIComponent(password)}@`,
  );
  return `http://${login ?? ''}${formatEndpoint({ host: host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host, port })}`;
}

function serverOptions(options: RunOptions, { caCert, caKey, upstreamCA }: Trust): RunOptions {
  const { env = process.env, mock, recordMissing, recordAll, passthrough, via, listen = 0 } = options;
  const needsNetwork = mock === undefined || recordMissing || recordAll || passthrough?.length;
  const upstream = needsNetwork && via === undefined ? inheritedUpstream(env) : {};
  return { ...options, ...upstream, listen, caCert, caKey, upstreamCA };
}

async function runWith(
  command: string,
  args: readonly string[],
  options: RunOptions,
  trust: Trust,
): Promise<RunResult> {
  const { mock } = options;
  const token = randomUUID();
  const notes = new Notes(await trust.write('notes', ''));
  const ports = new CommandPorts(notes, token, mock !== undefined);
  const routing = new Routing(options.passthrough, ports);
  const settings = serverOptions(options, trust);
  const server = await (mock === undefined ? startRecorder(settings, routing) : startPlayer(settings, routing, mock));
  ports.isRecorded = server.hasAnswersOf;
  let gate: Listener | undefined;

  async function runCommand(): Promise<Exit> {
    gate = await startGate(token, routing, server, options);
    const names = server.hosts.filter((host) => !isIP(host) && !isThisMachine(host));
    const env = await environmentFor(options.env ?? process.env, urlOf(server.address, options.auth), trust, {
      gate: gate.address.port,
      token,
      proxy: server.address.port,
      isMock: server.isMock,
      authority: trust.ours,
      notes: notes.path,
      hosts: await trust.write('hosts', names.join('\n')),
    });
    return execute(command, args, { ...options, env }, (child) => {
      ports.pid = child.pid;
      options.onSpawn?.(child, server.address);
    });
  }

  const outcome = runCommand();
  const exit = await outcome.catch(() => undefined);
  await Promise.all([gate?.settle(LAST_BYTES_MS), server.settle(LAST_BYTES_MS), notes.catchUp()]);
  const traffic = await server.finish(exit?.code === 0).finally(gate?.close);
  const result = {
    ...noTraffic(),
    ...traffic,
    unrecorded: notes.live,
    passed: [...routing.passed],
    ...(await outcome),
  };
  return { ...result, code: result.code || Number(result.misses.length > 0) };
}

/**
 * Runs a command with its HTTP and HTTPS recorded, or with `mock` answered from a recording. The command gets the
 * variables that make it use a proxy of ours, and trust an authority that lasts only for this run.
 *
 * Throws `ENOENT` if there is no such command, and `EINVAL` at options that do not go together.
 *
 * @example
 * const { code, misses } = await run('npm', ['test'], { mock: 'fixtures/api.zip' });
 */
export async function run(command: string, args: readonly string[] = [], options: RunOptions = {}): Promise<RunResult> {
  const { mock, recordMissing, recordAll, realtime, ignoreParams, ignoreFields, ignoreHeaders } = options;
  if (
    mock === undefined &&
    (recordMissing || recordAll || realtime || ignoreParams?.length || ignoreFields?.length || ignoreHeaders?.length)
  ) {
    throw codedError('EINVAL', `the options for playing a recording need one to play. Name it with ${option('mock')}`);
  }
  if (!options.caCert !== !options.caKey)
    throw codedError('EINVAL', `${option('caCert')} and ${option('caKey')} go together`);
  if (parseListen(options.listen, 0).path !== undefined)
    throw codedError('EINVAL', 'a command cannot use a Unix socket as its proxy');
  const trust = await makeTrust(options.env ?? process.env, options);
  return runWith(command, args, options, trust).finally(trust.remove);
}
