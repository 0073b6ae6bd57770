import { allowBlockingReads } from '../backends/disk/blocking.js';
import { normalize, rawArguments } from './arguments.js';
import { Command, CommanderError, withExamples } from './commander.js';
import type { Definition, Row } from './definition.js';
import { adviseFlags } from './flags.js';
import { EXIT, fail, flush, flushLog, forgetNotes } from './output.js';
import { COMMANDS, OWN_TASK } from './table.js';

/** The commands that read many files, and serve nobody meanwhile. */
const MAY_BLOCK = ['ls', 'walk', 'du', 'grep', 'cp', 'query', 'requests', 'show', 'export', 'prune'];

const rowNamed = (name = ''): Row | undefined => COMMANDS.find((row) => row.name === name);

/** The parser's complaint as one line, without the value of an unknown option, which may be a secret. */
function complain(text: string, help: string, definition?: Definition): void {
  const complaint = text
    .replace(/^error: |\.?\n$/g, '')
    .replaceAll('\n', ' ')
    .replace(/(option '-[^=']*)=.*'/, "$1'");
  fail(`${complaint}. ${definition?.adviceFor?.(complaint) ?? `See ${help}`}`);
}

async function listCommands(program: Command): Promise<void> {
  const { version } = await import('../formats/version.js');
  program.description('Explore directories, archives and buckets alike, and record network traffic as plain files.');
  program.version(version());
  for (const { name, task, summary } of COMMANDS) program.command(name).summary(summary).helpGroup(`${task}:`);
  program.commandsGroup(`${OWN_TASK}:`).helpCommand('help [command]', 'display help for a command');
  withExamples(
    program,
    'ebfs demo',
    'ebfs run -- curl https://example.com',
    'ebfs proxy -d 127.0.0.1:8000 -i :8080   # the same as: ebfs -d 127.0.0.1:8000 -i :8080',
    'ebfs query                              # the same as: ebfs -q',
    'ebfs requests --failed',
    'ebfs show 4.2',
    'ebfs grep -i error bug.zip',
  );
}

async function run(given: string[]): Promise<void> {
  let args = normalize(given, (name) => rowNamed(name) !== undefined);
  // As in git, `-h` alone gives help, also where it is a flag of the command.
  if (args.length === 2 && args[1] === '-h') args = args.with(1, '--help');
  const row = rowNamed(args[0] === 'help' ? args[1] : args[0]);
  const definition = await row?.load();
  const help = row ? `ebfs ${row.name} --help` : 'ebfs --help';
  const program = new Command('ebfs').exitOverride().enablePositionalOptions();
  program.configureOutput({ outputError: (text) => complain(text, help, definition) });
  if (row && definition) {
    const command = program.command(row.name);
    definition.define(command, { commands: COMMANDS, run });
    args = definition.respell?.(args, command) ?? args;
    if (MAY_BLOCK.includes(row.name)) allowBlockingReads();
  } else await listCommands(program);
  await program.parseAsync(args.length > 0 ? args : ['--help'], { from: 'user' });
  await flush();
}

/** Runs one command, and sets the exit code. */
export async function execute(args: string[]): Promise<void> {
  adviseFlags();
  forgetNotes();
  try {
    await run(args);
  } catch (error) {
    await flush();
    if (!(error instanceof CommanderError)) fail(error);
    else if (error.exitCode !== 0) process.exitCode = EXIT.error;
  }
  flushLog();
}

/** Runs the command line of this process. No failure shows a stack trace. */
export function main(): Promise<void> {
  process.stderr.on('error', () => {});
  process.on('uncaughtException', (error) => {
    fail(error);
    process.exit();
  });
  return execute(rawArguments());
}
