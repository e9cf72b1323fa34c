import type { EventEmitter } from 'node:events';
import type { Command, Option } from 'commander';

/** Text as roff takes it literally. A plain hyphen would be typeset as one, and not be a flag's. */
function roff(text: string): string {
  return text
    .replaceAll('\\', '\\e')
    .replaceAll('-', '\\-')
    .replaceAll("'", '\\(aq')
    .replaceAll('`', '\\(ga')
    .replace(/^\./gm, '\\&.');
}

function optionLines(command: Command, option: Option): string[] {
  const flags = roff(option.flags).replace(/<(.*)>/, '\\fI$1');
  return ['.TP', `\\fB${flags}\\fR`, roff(command.createHelp().optionDescription(option))];
}

/** What `--help` prints after the options: notes, and examples that keep their layout. */
function afterwordLines(command: Command): string[] {
  let text = '';
  (command as unknown as EventEmitter).emit('afterHelp', {
    command,
    error: false,
    write: (part: string) => (text += part),
  });
  const paragraphs = text.trim().split('\n\n').filter(Boolean);
  return paragraphs.flatMap((paragraph) =>
    paragraph.includes('\n  ') ? ['.PP', '.nf', roff(paragraph), '.fi'] : ['.PP', roff(paragraph)],
  );
}

/** Options under a heading, such as "Targets:", are shared by commands and described once. */
export function manPage(program: Command): string {
  const shared = new Map<string, Map<string, string[]>>();
  const commands = program.commands.flatMap((command) => {
    const own = command.options.filter((option) => option.helpGroupHeading === undefined);
    const headings = new Set<string>();
    for (const option of command.options.filter((option) => !own.includes(option))) {
      const heading = option.helpGroupHeading!.replace(/:$/, '').toUpperCase();
      const group = shared.get(heading) ?? new Map<string, string[]>();
      shared.set(heading, group.set(option.flags, optionLines(command, option)));
      headings.add(heading);
    }
    return [
      `.SS ${roff(`memheat ${command.name()} ${command.usage()}`)}`,
      roff(command.description().replace(/^./, (first) => first.toUpperCase())) + '.',
      ...(headings.size > 0 ? [roff(`It takes options from ${[...headings].join(', ')}.`)] : []),
      ...own.flatMap((option) => optionLines(command, option)),
      ...afterwordLines(command),
    ];
  });
  return [
    `.TH MEMHEAT 1 "" "memheat ${program.version()}" "User Commands"`,
    '.SH NAME',
    'memheat \\- measure how much memory is really in use',
    '.SH SYNOPSIS',
    '\\fBmemheat\\fR \\fICOMMAND\\fR [\\fIoptions\\fR]',
    '.SH DESCRIPTION',
    roff(program.description()),
    "memheat samples the processor's accessed bits through eBPF, and gives the working set:",
    'the memory that was used within a window of time, with a 95% interval.',
    'Memory whose use it cannot see is called unobserved, never cold. Measuring needs root.',
    ...afterwordLines(program),
    '.SH COMMANDS',
    ...commands,
    ...[...shared].flatMap(([heading, options]) => [
      `.SH ${roff(heading)}`,
      ...[...options.values()].flat(),
    ]),
    '.SH ENVIRONMENT',
    roff('Each shared option has a variable: MEMHEAT_CPU_BUDGET sets --cpu-budget, and so on.'),
    '.SH SEE ALSO',
    '\\fBtime\\fR(1), \\fBtop\\fR(1), \\fBcgroups\\fR(7)',
    '',
  ].join('\n');
}
