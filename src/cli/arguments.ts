import { decodeName } from '../fs/names.js';

const MALLORY_FLAG = /^--?(engine|remote)(?==|$)/;
const LEADING_OPTIONS = ['-C', '--directory', '-a', '--archive', '--limit'];

/** The arguments with their original bytes. Node puts U+FFFD in place of those that are not UTF-8. */
export function rawArguments(): string[] {
  const args = process.argv.slice(2);
  if (process.platform !== 'linux' || !args.some((arg) => arg.includes('\ufffd'))) return args;
  const all = decodeName(process.getBuiltinModule('node:fs').readFileSync('/proc/self/cmdline')).split('\0');
  return all.slice(-args.length - 1, -1);
}

/** Puts the command first, and supplies it for the command lines of Elderberries and mallory, which name none. */
export function normalize(args: string[], isCommand: (name: string) => boolean): string[] {
  let at = 0;
  while (LEADING_OPTIONS.includes(args[at] ?? '')) at += 2;
  const named = isCommand(args[at] ?? '') ? args[at] : undefined;
  const rest = named ? args.toSpliced(at, 1) : args;
  const has = (flag: RegExp): boolean => args[0]?.startsWith('-') === true && args.some((arg) => flag.test(arg));
  const command =
    named ?? (has(MALLORY_FLAG) ? 'http' : has(/^-(?:q|l?u\d*$)/) ? 'query' : has(/^-[diks]/) ? 'proxy' : undefined);
  if (command === 'http') return [command, ...rest.map((arg) => arg.replace(MALLORY_FLAG, '--$1'))];
  return command ? [command, ...rest] : args;
}
