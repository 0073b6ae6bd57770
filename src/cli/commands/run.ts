import type { ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { escapeControls } from '../../content/escape.js';
import { codeOf } from '../../fs/errors.js';
import { counted } from '../../fs/format.js';
import { urlForLog } from '../../inspect/secrets/masker.js';
import { type RunResult, run } from '../../playback/run/run.js';
import { type Command, withExamples } from '../commander.js';
import { addHttpOptions, type HttpFlags, httpOptions } from '../http-options.js';
import { EXIT, fail, warn } from '../output.js';
import {
  addPlaybackOptions,
  describeReplacement,
  isRecording,
  NETWORK_FLAGS,
  noteUnused,
  type PlaybackFlags,
  playbackOptions,
  reportMasks,
} from '../playback-options.js';
import { RequestTable } from '../request-table.js';
import { archiveName, stopSignal } from '../serving.js';
import { addViewOptions, openBrowser, type ViewFlags, viewerOf } from '../viewing.js';

type Flags = HttpFlags & PlaybackFlags & ViewFlags & { mock?: string };

const LISTED = 40;
const NOT_RUN = { ENOENT: 127, other: 126 };
const PASSED_SIGNALS = ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP', 'SIGUSR2'] as const;
const RECORDING_FLAGS = ['archive', 'keep', 'maxBytes', 'intercept', 'pac', 'headTimeout'];
const WHY_NOTHING =
  'The command may have made no request, or may not follow https_proxy: Go skips it for loopback. Give such a program the address of ebfs proxy -d URL as its base URL';

const LIMITS = `
Under --mock, servers that the command starts are reached. Outside Linux, only those of Node are known for its own.
What is not HTTP goes to its server, and for Node the last lines name it. A program other than Node that ignores
https_proxy is neither seen nor stopped, nor is one whose environment has been cleared.`;

/** Tells whether a Ctrl-C at the terminal reaches us, and so the command too. */
function isInForeground(): boolean {
  try {
    const [, , group, , , foreground] = (readFileSync('/proc/self/stat', 'latin1').split(') ').at(-1) as string).split(
      ' ',
    );
    return group === foreground;
  } catch {
    return process.stdin.isTTY === true;
  }
}

/** Passes signals on to the command once it runs. Until then, and after it, we finish what we are doing. */
function passSignals(): (child: ChildProcess) => void {
  let running: ChildProcess | undefined;
  let early: NodeJS.Signals | undefined;
  for (const signal of PASSED_SIGNALS) {
    process.on(signal, () => {
      const hasGotIt = (signal === 'SIGINT' || signal === 'SIGQUIT') && isInForeground();
      if (!running) early = signal;
      else if (!hasGotIt) running.kill(signal);
    });
  }
  return (child) => {
    running = child;
    if (early) child.kill(early);
  };
}

function reportRecording({ uids, requests, recordingFailed, earlier }: RunResult, flags: Flags): void {
  const archive = archiveName(flags);
  // The recorder has said what went wrong.
  if (recordingFailed && requests.length === 0) return;
  if (uids.length === 0) warn(`nothing was recorded. ${WHY_NOTHING}`);
  else if (requests.length === 0)
    warn(`recorded ${counted(uids.length, 'connection')} and no request. ebfs show -a ${archive} tells what they hold`);
  else if (!flags.quiet) {
    const rows = requests.slice(0, LISTED).map((row) => ({ ...row, target: urlForLog(row.target) }));
    process.stderr.write(new RequestTable(process.stderr).lines(rows));
    const rest = requests.length > LISTED ? '. ebfs requests lists them all' : '';
    const beside = earlier > 0 ? `, beside ${counted(earlier, 'connection')} of earlier runs` : '';
    warn(`recorded ${counted(requests.length, 'request')} into ${archive}${beside}${rest}`);
  }
}

function reportPlayback(result: RunResult, flags: Flags): void {
  const { answered, misses, added, passed, code } = result;
  const outcome = [
    `answered ${counted(answered, 'request')} from ${flags.mock}`,
    added > 0 && `added ${counted(added, 'connection')}`,
    misses.length > 0 &&
      `${misses.length} had no recording${flags.recordMissing ? '' : '. --record-missing fetches and adds such'}`,
  ];
  if (flags.recordAll) warn(describeReplacement(result, flags.mock as string, code !== 0));
  else if (answered + added + misses.length + passed.length === 0)
    warn(`nothing was asked of the mock. ${WHY_NOTHING}`);
  else if (!flags.quiet || misses.length > 0) warn(outcome.filter(Boolean).join(', and '));
}

/** Under a mock this is said even with `--quiet`, since the command has then not run offline. */
function reportLive({ unrecorded, passed }: RunResult, { quiet, mock }: Flags): void {
  const listed = (servers: readonly string[]): string => escapeControls(servers.join(', '));
  if (passed.length > 0 && !quiet) warn(`--passthrough let clients through to ${listed(passed)}`);
  if (unrecorded.length > 0 && (!quiet || mock !== undefined))
    warn(`these were reached live, past the recording, since only HTTP over TCP is caught: ${listed(unrecorded)}`);
}

async function runCommand([command = '', ...args]: string[], flags: Flags): Promise<void> {
  const { mock, quiet } = flags;
  const viewer = flags.view ? await viewerOf(mock ?? archiveName(flags)) : undefined;
  const isWatched = process.stderr.isTTY === true;
  const passSignalsTo = passSignals();
  function onSpawn(child: ChildProcess, address: object): void {
    passSignalsTo(child);
    if (!quiet)
      warn(
        `listening on ${address} (${mock === undefined ? `recording into ${archiveName(flags)}` : `${flags.recordAll ? 'recording anew into' : 'answering from'} ${mock}`})`,
      );
    if (viewer) {
      warn(`the traffic is at ${viewer.url}`);
      openBrowser(viewer.url, flags, isWatched);
    }
    if (mock !== undefined)
      noteUnused(
        flags,
        [...RECORDING_FLAGS, ...(isRecording(flags) || flags.passthrough ? [] : NETWORK_FLAGS)],
        'under --mock',
      );
  }
  // The command has the terminal, so its requests are listed only in the end.
  const options = { ...httpOptions(flags), ...playbackOptions(flags), onLog: undefined, onMiss: warn, onSpawn };
  try {
    const result = await run(command, args, options);
    (mock === undefined ? reportRecording : reportPlayback)(result, flags);
    if (!quiet) await reportMasks(result);
    reportLive(result, flags);
    process.exitCode = result.code || (result.recordingFailed ? EXIT.error : 0);
    // A script goes on at once, but a person has had no time to look yet.
    if (viewer && isWatched && !result.signal) {
      warn('the command has ended. Ctrl-C stops the viewer');
      await stopSignal();
    }
  } catch (error) {
    fail(error);
    if ((error as NodeJS.ErrnoException).syscall === 'spawn')
      process.exitCode = codeOf(error) === 'ENOENT' ? NOT_RUN.ENOENT : NOT_RUN.other;
  }
  await viewer?.close();
  // A name lookup that is under way cannot be cancelled, and must not hold the exit.
  setTimeout(() => process.exit(), 200).unref();
}

export function define(command: Command): void {
  command
    .description(
      'Run a command with its HTTP and HTTPS recorded, or answered from a recording. Its exit code passes through.',
    )
    .usage('[options] -- COMMAND [ARGUMENT...]')
    .argument('<command...>', 'the command and its arguments')
    .option('--mock <location>', 'answer HTTP from this archive, and not from the network. A miss exits with 1.')
    .addHelpText('after', LIMITS)
    .passThroughOptions()
    .action(runCommand);
  withExamples(
    addViewOptions(addHttpOptions(addPlaybackOptions(command), 'a free port on loopback')),
    'ebfs run --mock fixtures/api.zip --record-missing --redact -- npm test',
    'ebfs run --mock fixtures/api.zip -- npm test',
    'ebfs run --mock fixtures/api.zip --record-all -- npm test',
    'ebfs run -- npm test',
  );
}
