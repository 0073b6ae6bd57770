import { decodeName } from '../fs/names.js';
import type { Command } from './commander.js';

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

/** Tells whether `command` takes the argument behind `arg` as its value. */
function awaitsValue(arg: string, command: Command): boolean {
  const takesValue = (flag: string): boolean =>
    command.options.some(({ short, long, required }) => required && (flag === short || flag === long));
  if (!/^-[^-]/.test(arg)) return takesValue(arg);
  return [...arg.slice(1)].findIndex((letter) => takesValue(`-${letter}`)) === arg.length - 2;
}

/** Replaces the arguments for which `spell` gives others. It is not asked about values, nor about what follows `--`. */
export function respelled(args: string[], command: Command, spell: (arg: string) => string[] | undefined): string[] {
  const spelled: string[] = [];
  let isValue = false;
  for (const [i, arg] of args.entries()) {
    if (arg === '--' && !isValue) return spelled.concat(args.slice(i));
    const words: string[] = (isValue ? undefined : spell(arg)) ?? [arg];
    spelled.push(...words);
    isValue = !isValue && awaitsValue(words.at(-1) ?? '', command);
  }
  return spelled;
}
