/** The completion script of each shell. A script holds all its words, so that no Tab has to start Node. */
import type { CommandWords, FlagWords, Value } from './words.js';

/** `own` are the flags of `ebfs` without a command. */
type Script = (commands: CommandWords[], own: FlagWords[]) => string;

const quoted = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;
const namesOf = (flags: FlagWords[]): string => flags.flatMap(({ names }) => names).join(' ');

/** The shell falls back on paths where the reply is empty, unless `compopt` stops that. bash 3 lacks it. */
function bashOffer(value: Value): string {
  if (value === 'path') return ':';
  return value === 'text' ? 'words=" "' : `words=${quoted(value.join(' '))}`;
}

function bashCommand({ name, flags, argument }: CommandWords): string {
  const values = flags.flatMap(({ names, value, isOptional }) => {
    const before = names.flatMap((it) => (isOptional ? [`${it}=`] : [it, `${it}=`]));
    return value ? `        ${before.join('|')}) ${bashOffer(value)} ;;\n` : [];
  });
  return `    ${name})
      case $previous in
${values.join('')}        *) if [[ $current == -* ]]; then words=${quoted(namesOf(flags))}; else ${bashOffer(argument)}; fi ;;
      esac ;;
`;
}

const bash: Script = (commands, own) => `_ebfs() {
  local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]} words=
  # bash makes three words of --color=auto.
  if [[ $current == = ]]; then current= previous+==; elif [[ $previous == = ]]; then previous=\${COMP_WORDS[COMP_CWORD-2]}=; fi
  if (( COMP_CWORD == 1 )); then
    if [[ $current == -* ]]; then words=${quoted(namesOf(own))}; else ${bashOffer(commands.map(({ name }) => name))}; fi
  else case \${COMP_WORDS[1]} in
${commands.map(bashCommand).join('')}  esac; fi
  COMPREPLY=($(compgen -W "$words" -- "$current"))
  if [[ $words ]]; then compopt +o default 2>/dev/null; fi
  return 0
}
complete -o default -F _ebfs ebfs
`;

function zshOffer(value: Value): string {
  if (value === 'path') return ':path:_files';
  return value === 'text' ? ':value: ' : `:value:(${value.join(' ')})`;
}

function zshFlags(flags: FlagWords[]): string[] {
  return flags.flatMap(({ names, description, value, isOptional }) =>
    names.map((name) => {
      const joint = (name.startsWith('--') ? '=' : '+') + (isOptional ? '-' : '');
      const help = `[${description.replace(/[\\[\]]/g, '\\$&')}]`;
      return quoted(value ? `*${name}${joint}${help}${zshOffer(value)}` : `*${name}${help}`);
    }),
  );
}

function zshCommand({ name, flags, argument }: CommandWords): string {
  const specs = [...zshFlags(flags), quoted(`*${zshOffer(argument)}`)];
  return `    ${name}) _arguments -s -S \\\n      ${specs.join(' \\\n      ')} ;;\n`;
}

const zsh: Script = (commands, own) => `#compdef ebfs
_ebfs() {
  local -a subcommands=(
    ${commands.map(({ name, summary }) => quoted(`${name}:${summary}`)).join('\n    ')}
  )
  if (( CURRENT == 2 )); then
    if [[ $PREFIX == -* ]]; then _arguments ${zshFlags(own).join(' ')}; else _describe command subcommands; fi
    return
  fi
  shift words
  (( CURRENT-- ))
  case $words[1] in
${commands.map(zshCommand).join('')}    *) _files ;;
  esac
}
# It works as a file in $fpath, and when it is sourced.
if [[ $funcstack[1] == _ebfs ]]; then _ebfs "$@"; else compdef _ebfs ebfs; fi
`;

const fishQuoted = (text: string): string => `'${text.replace(/['\\]/g, '\\$&')}'`;

function fishOffer(value: Value): string {
  if (value === 'path') return '-F';
  return value === 'text' ? '-f' : `-f -a ${fishQuoted(value.join(' '))}`;
}

function fishFlag({ names, description, value, isOptional }: FlagWords): string {
  const spelled = names.map((name) => (name.startsWith('--') ? `-l ${name.slice(2)}` : `-s ${name.slice(1)}`));
  if (value && !isOptional) spelled.push('-r');
  if (value) spelled.push(fishOffer(value));
  return [...spelled, '-d', fishQuoted(description)].join(' ');
}

const fish: Script = (commands, own) => {
  const rule = (command: string, text: string): string => `complete -c ebfs -n '__ebfs_in ${command}' ${text}\n`;
  const rules = commands.flatMap(({ name, summary, flags, argument }) => [
    rule('""', `-f -a ${name} -d ${fishQuoted(summary)}`),
    rule(name, fishOffer(argument)),
    ...flags.map((flag) => rule(name, fishFlag(flag))),
  ]);
  return `function __ebfs_in
    set -l words (commandline -opc)
    test "$words[2]" = "$argv[1]"
end
${own.map((flag) => rule('""', fishFlag(flag))).join('')}${rules.join('')}`;
};

export const SCRIPTS = { bash, zsh, fish };
