import { Argument, Command, withExamples } from '../commander.js';
import { SCRIPTS } from '../completion/scripts.js';
import { type CommandWords, flagsOf, wordsOf } from '../completion/words.js';
import type { Program } from '../definition.js';
import { print } from '../output.js';

async function allWords(program: Program): Promise<CommandWords[]> {
  const commands: CommandWords[] = [];
  for (const { name, summary, load } of program.commands) {
    const definition = await load();
    commands.push(wordsOf(name, summary, (command) => definition.define(command, program)));
  }
  const names = commands.map(({ name }) => name);
  return [...commands, { name: 'help', summary: 'display help for a command', flags: [], argument: names }];
}

export function define(command: Command, program: Program): void {
  command
    .description('Print a script that lets a shell complete the commands, flags and values of ebfs.')
    .addArgument(new Argument('<shell>', 'the shell').choices(Object.keys(SCRIPTS)))
    .action(async (shell: keyof typeof SCRIPTS) => {
      const own = flagsOf(new Command().version('0'));
      await print(SCRIPTS[shell](await allWords(program), own));
    });
  withExamples(
    command,
    'eval "$(ebfs completion bash)"   # in ~/.bashrc',
    'source <(ebfs completion zsh)    # in ~/.zshrc, after compinit',
    'ebfs completion fish | source    # in ~/.config/fish/config.fish',
  );
}
