import { allowBlockingReads } from '../backends/blocking.js';
import { normalize, rawArguments } from './arguments.js';
import { Command, CommanderError, withExamples } from './commander.js';
import { EXIT, fail, flush, flushLog } from './output.js';

type Definition = { define(command: Command, run: (args: string[]) => Promise<void>): void };

/** Only the command that runs is loaded. */
const COMMANDS = new Map<string, [summary: string, load: () => Promise<Definition>]>([
  ['walk', ['list every path below a directory or archive', () => import('./commands/walk.js')]],
  ['glob', ['list the paths that fit shell patterns', () => import('./commands/glob.js')]],
  ['ls', ['list a directory', () => import('./commands/ls.js')]],
  ['tree', ['draw a tree', () => import('./commands/tree.js')]],
  ['du', ['count files and bytes', () => import('./commands/du.js')]],
  ['cat', ['print files', () => import('./commands/cat.js')]],
  ['grep', ['search files, or decoded traffic', () => import('./commands/grep.js')]],
  ['cp', ['copy, pack or unpack trees', () => import('./commands/cp.js')]],
  ['embed', ['write a module that exports a tree as a file system', () => import('./commands/embed.js')]],
  ['serve', ['serve a tree over HTTP', () => import('./commands/serve.js')]],
  [
    'run',
    ['record the HTTP and HTTPS of a command, or answer them from a recording', () => import('./commands/run.js')],
  ],
  ['proxy', ['forward and record TCP', () => import('./commands/proxy.js')]],
  ['http', ['run a recording HTTP proxy', () => import('./commands/http.js')]],
  ['relay', ['run the far end of the relay engine', () => import('./commands/relay.js')]],
  ['ca', ["print the path of the local authority's certificate", () => import('./commands/ca.js')]],
  ['query', ['list connections and segments, or print their bytes', () => import('./commands/query.js')]],
  ['requests', ['list the requests, one a row', () => import('./commands/requests.js')]],
  ['show', ['print connections or requests in readable form', () => import('./commands/show.js')]],
  ['view', ['show an archive in the browser', () => import('./commands/view.js')]],
  ['export', ['write captures as HAR or pcapng', () => import('./commands/export.js')]],
  ['replay', ["play a client's part again and compare the answers", () => import('./commands/replay.js')]],
  ['mock', ["play the server's part from an archive", () => import('./commands/mock.js')]],
  ['prune', ['remove old connections', () => import('./commands/prune.js')]],
  ['demo', ['record a few sample requests and look at them', () => import('./commands/demo.js')]],
]);

/** The commands that read many files, and serve nobody meanwhile. */
const MAY_BLOCK = ['walk', 'du', 'grep', 'cp', 'query', 'requests', 'show', 'export', 'prune'];

function version(): string {
  return process.getBuiltinModule('node:module').createRequire(import.meta.url)('ebfs/package.json').version;
}

async function run(given: string[]): Promise<void> {
  const args = normalize(given, (name) => COMMANDS.has(name));
  const wanted = args[0] === 'help' ? args[1] : args[0];
  const help = COMMANDS.has(wanted ?? '') ? `ebfs ${wanted} --help` : 'ebfs --help';
  const program = new Command('ebfs').exitOverride().configureOutput({
    outputError: (text) =>
      fail(
        `${text
          .replace(/^error: |\.?\n$/g, '')
          .replaceAll('\n', ' ')
          .replace(/(option '-[^=']*)=.*'/, "$1'")}. See ${help}`,
      ),
  });
  program.description('Explore directories, zips and tars alike, and record network traffic as plain files.');
  program.enablePositionalOptions();
  for (const [name, [summary, load]] of COMMANDS) {
    if (name === wanted) (await load()).define(program.command(name).summary(summary), run);
    else if (!COMMANDS.has(wanted ?? '')) program.command(name).summary(summary);
  }
  if (!COMMANDS.has(wanted ?? '')) program.version(version());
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
  if (MAY_BLOCK.includes(wanted ?? '')) allowBlockingReads();
  await program.parseAsync(args.length > 0 ? args : ['--help'], { from: 'user' });
  await flush();
}

/** Runs the command line of this process. No failure shows a stack trace. */
export async function main(): Promise<void> {
  process.stderr.on('error', () => {});
  process.on('uncaughtException', (error) => {
    fail(error);
    process.exit();
  });
  try {
    await run(rawArguments());
  } catch (error) {
    await flush();
    if (!(error instanceof CommanderError)) fail(error);
    else if (error.exitCode !== 0) process.exitCode = EXIT.error;
  }
  flushLog();
}
