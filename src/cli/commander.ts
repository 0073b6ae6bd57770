import type * as Commander from 'commander';

// Loaded with `require`: importing a CommonJS package makes Node start a parser to find its exports, which takes
// longer than a whole `ebfs query`.
const commander: typeof Commander = process.getBuiltinModule('node:module').createRequire(import.meta.url)('commander');

export const { Argument, Command, CommanderError, InvalidArgumentError, Option } = commander;
export type Command = Commander.Command;
export type Option = Commander.Option;

/** Adds examples below a command's help. */
export function withExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText('after', `\nExamples:\n${examples.map((line) => `  ${line}`).join('\n')}`);
}
