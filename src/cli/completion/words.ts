/** What can be typed, read off the commands' own definitions. */
import { Command, type Option } from '../commander.js';

/** What may stand for a value or an argument: one of some words, a path, or text that cannot be guessed. */
export type Value = readonly string[] | 'path' | 'text';

export interface FlagWords {
  /** The short spelling, the long one, or both. */
  names: string[];
  description: string;
  /** Unset if it takes none. */
  value?: Value;
  /** Set if the value may be left out, and so must follow a `=`. */
  isOptional?: boolean;
}

export interface CommandWords {
  name: string;
  summary: string;
  flags: FlagWords[];
  argument: Value;
}

/** The placeholders of the help that stand for a path. */
const PATH = /\b(?:location|file|path|dir|args|pattern|command)\b/;

function flagWords({ short, long, description, flags, required, optional, argChoices }: Option): FlagWords {
  const names = [short, long].filter((name) => name !== undefined);
  if (!required && !optional) return { names, description };
  return {
    names,
    description,
    isOptional: optional,
    value: argChoices ?? (PATH.test(flags.replace(/^[^<[]*/, '')) ? 'path' : 'text'),
  };
}

export function flagsOf(command: Command): FlagWords[] {
  return command.createHelp().visibleOptions(command).map(flagWords);
}

export function wordsOf(name: string, summary: string, define: (command: Command) => void): CommandWords {
  const command = new Command(name);
  define(command);
  const [first] = command.registeredArguments;
  const argument = first?.argChoices ?? (first && PATH.test(first.name()) ? 'path' : 'text');
  return { name, summary, flags: flagsOf(command), argument };
}
