import type { Command, Option } from 'commander';
import { SCHEMA } from '../../config/schema.js';
import type { Parser } from '../../config/values.js';

type ValueKind = 'words' | 'file' | 'directory' | 'pid' | 'other';

interface Flag {
  readonly names: readonly string[];
  readonly help: string;
  /** A switch takes none. */
  readonly value?: ValueKind;
  readonly words: string;
}

interface Subcommand {
  readonly name: string;
  readonly help: string;
  readonly flags: readonly Flag[];
  readonly operand: 'command' | 'file' | 'words';
  readonly words: string;
}

const KINDS: Readonly<Record<string, ValueKind>> = {
  FILE: 'file',
  SOCKET: 'file',
  DIR: 'directory',
  PATH: 'directory',
  PID: 'pid',
};

function flagOf(option: Option): Flag {
  const parsers: Partial<Record<string, Parser<unknown>>> = SCHEMA;
  const choices = option.argChoices ?? parsers[option.name()]?.choices;
  const placeholder = /<(.*)>/.exec(option.flags)?.[1];
  return {
    names: [option.short, option.long].filter((name) => name !== undefined),
    help: option.description.replace(/ \((default: |repeatable).*/, ''),
    value:
      placeholder === undefined ? undefined : choices ? 'words' : (KINDS[placeholder] ?? 'other'),
    words: choices?.join(' ') ?? '',
  };
}

function subcommandsOf(program: Command): Subcommand[] {
  return program.commands.map((command) => {
    const operand = command.registeredArguments.at(0);
    const name = operand?.name();
    return {
      name: command.name(),
      help: command.description(),
      flags: command.createHelp().visibleOptions(command).map(flagOf),
      operand: name === 'COMMAND' ? 'command' : name === 'FILE' ? 'file' : 'words',
      words: operand?.argChoices?.join(' ') ?? '',
    };
  });
}

const quote = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

function bash(program: Command): string {
  const subcommands = subcommandsOf(program);
  const offer = (kind: ValueKind | 'command', words: string): string =>
    ({
      words: `-W ${quote(words)}`,
      file: '-f',
      directory: '-d',
      command: '-c',
      pid: `-W "$(cd /proc && echo [0-9]*)"`,
      other: "-W ''",
    })[kind];
  const cases = subcommands.flatMap(({ name, flags, operand, words }) => [
    ...flags.flatMap(({ names, value, words }) =>
      value
        ? `${names.map((flag) => `${name},${flag},*`).join('|')}) what=(${offer(value, words)}) ;;`
        : [],
    ),
    `${name},*,-*) what=(-W ${quote(flags.flatMap(({ names }) => names).join(' '))}) ;;`,
    `${name},*) what=(${offer(operand, words)}) ;;`,
  ]);
  return `_memheat() {
  local word=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD - 1]} what=(-f) i
  # bash makes three words of --flag=value.
  [[ $word == = ]] && word=
  [[ $previous == = ]] && previous=\${COMP_WORDS[COMP_CWORD - 2]}
  for ((i = 1; i < COMP_CWORD; i++)); do [[ \${COMP_WORDS[i]} == -- ]] && break; done
  if ((COMP_CWORD == 1)); then
    what=(-W ${quote(`${subcommands.map(({ name }) => name).join(' ')} --help --version`)})
  elif ((i == COMP_CWORD - 1)); then
    what=(-c)
  elif ((i == COMP_CWORD)); then
    case \${COMP_WORDS[1]},$previous,$word in
      ${cases.join('\n      ')}
    esac
  fi
  [[ \${what[0]} == -[fd] ]] && compopt -o filenames 2>/dev/null
  mapfile -t COMPREPLY < <(compgen "\${what[@]}" -- "$word")
}
complete -F _memheat memheat
`;
}

function zsh(program: Command): string {
  const subcommands = subcommandsOf(program);
  const action = (kind: ValueKind, words: string): string =>
    ({ words: `(${words})`, file: '_files', directory: '_files -/', pid: '_pids', other: ' ' })[
      kind
    ];
  const cases = subcommands.map(({ name, flags, operand, words }) => {
    const specs = flags.flatMap(({ names, help, value, words }) =>
      names.map((flag) => {
        const described = `[${help.replace(/[[\]:\\]/g, '\\$&')}]`;
        if (value === undefined) return flag + described;
        return `*${flag}${flag.startsWith('--') ? '=' : '+'}${described}:value:${action(value, words)}`;
      }),
    );
    if (operand === 'command') specs.push('(-)*::command:_normal');
    else if (operand === 'file' || words !== '') specs.push(`:argument:${action(operand, words)}`);
    return `${name}) _arguments -S \\\n      ${specs.map(quote).join(' \\\n      ')} ;;`;
  });
  return `#compdef memheat
_memheat() {
  if ((CURRENT == 2)); then
    local -a subcommands=(
      ${subcommands.map(({ name, help }) => quote(`${name}:${help}`)).join('\n      ')}
    )
    _describe command subcommands
    return
  fi
  shift words
  ((CURRENT--))
  case $words[1] in
    ${cases.join('\n    ')}
  esac
}
if [[ $funcstack[1] == _memheat ]]; then _memheat "$@"; else compdef _memheat memheat; fi
`;
}

function fish(program: Command): string {
  const offer = (kind: ValueKind | 'command', words: string): string =>
    ({
      words: `-f -a ${quote(words)}`,
      file: '-F',
      directory: "-f -a '(__fish_complete_directories)'",
      command: "-a '(__fish_complete_subcommand --fcs-skip=2)'",
      pid: "-f -a '(__fish_complete_pids)'",
      other: '-f',
    })[kind];
  const lines = subcommandsOf(program).flatMap(({ name, help, flags, operand, words }) => {
    const within = `-n '__fish_seen_subcommand_from ${name}'`;
    return [
      `-n __fish_use_subcommand -f -a ${name} -d ${quote(help)}`,
      `${within} ${offer(operand, words)}`,
      ...flags.map(({ names, help, value, words }) => {
        const spelt = names.map((flag) =>
          flag.replace(/^--?/, (dashes) => (dashes === '-' ? '-s ' : '-l ')),
        );
        return `${within} ${spelt.join(' ')}${value ? ` -r ${offer(value, words)}` : ''} -d ${quote(help)}`;
      }),
    ];
  });
  return lines.map((line) => `complete -c memheat ${line}\n`).join('');
}

export const COMPLETIONS = { bash, zsh, fish };
