import type { Command } from './commander.js';

/** What a command may ask of the program. */
export interface Program {
  commands: readonly Row[];
  /** Runs another command line. */
  run(args: string[]): Promise<void>;
}

/** What the module of a command exports. */
export interface Definition {
  define(command: Command, program: Program): void;
  /** Rewrites the spellings of other programs that the parser cannot take. */
  respell?(args: string[], command: Command): string[];
  /** What to tell the user besides the parser's complaint. */
  adviceFor?(complaint: string): string | undefined;
}

export interface Row {
  name: string;
  task: string;
  summary: string;
  load(): Promise<Definition>;
}
