/** On Windows, `npm` and its like are batch files, which only cmd.exe can run. */
import { statSync } from 'node:fs';
import { win32 } from 'node:path';
import { codedError } from '../../fs/errors.js';

const DEFAULT_EXTENSIONS = '.COM;.EXE;.BAT;.CMD';
/** cmd.exe has no escape for `%` inside quotes. An empty slice of `%cd%` behind it keeps it from starting a variable. */
const PLAIN_PERCENT = '%%cd:~,%';

/** What to hand to `spawn`. */
export interface Invocation {
  file: string;
  args: readonly string[];
  windowsVerbatimArguments?: boolean;
}

/** Windows ignores the case of a variable's name, and a copy of the environment does not. */
function variable(env: NodeJS.ProcessEnv, name: string): string | undefined {
  return Object.entries(env).find(([other]) => other.toUpperCase() === name)?.[1];
}

const isFileOnDisk = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isFile() === true;

function lookUp(command: string, env: NodeJS.ProcessEnv, cwd: string, isFile: typeof isFileOnDisk): string | undefined {
  const extensions = (variable(env, 'PATHEXT') ?? DEFAULT_EXTENSIONS).toLowerCase().split(';').filter(Boolean);
  const hasExtension = extensions.includes(win32.extname(command).toLowerCase());
  const names = hasExtension ? [command] : extensions.map((extension) => command + extension);
  const searched = /[\\/]/.test(command) ? [] : (variable(env, 'PATH') ?? '').replaceAll('"', '').split(';');
  return ['.', ...searched].flatMap((dir) => names.map((name) => win32.resolve(cwd, dir, name))).find(isFile);
}

/** A quote is doubled, so the word stays inside quotes however often the batch file passes it on with `%*`. */
function quoted(word: string): string {
  if (/[\r\n]/.test(word)) throw codedError('EINVAL', 'a batch file cannot be given an argument with a line break');
  if (/^[\w./:@+-]+$/.test(word)) return word;
  const escaped = word.replace(/(\\*)("|$)/g, '$1$1$2$2');
  return `"${escaped.replaceAll('%', PLAIN_PERCENT)}"`;
}

/** How Windows starts `command`, with each of `args` arriving as it is. */
export function windowsInvocation(
  command: string,
  args: readonly string[],
  { env, cwd = process.cwd() }: { env: NodeJS.ProcessEnv; cwd?: string },
  isFile = isFileOnDisk,
): Invocation {
  const path = lookUp(command, env, cwd, isFile);
  if (!path || !/\.(?:bat|cmd)$/i.test(path)) return { file: command, args };
  const line = [path, ...args].map(quoted).join(' ');
  return {
    file: variable(env, 'COMSPEC') ?? 'cmd.exe',
    args: ['/d', '/e:on', '/v:off', '/s', '/c', `"${line}"`],
    windowsVerbatimArguments: true,
  };
}
