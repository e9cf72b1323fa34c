import { type Command, Option } from 'commander';
import { UsageError } from '../model/errors.js';
import { parseSize } from '../model/units.js';
import { parseGrowth } from './run/baseline.js';
import type { RunRequest } from './run/measure.js';
import {
  addSettingsOptions,
  argumentParser,
  divisionOption,
  settingsOf,
} from './settings-options.js';

const EXAMPLES = `
The command keeps its stdin, stdout, terminal and signals, and memheat ends with its status.

Examples:
  memheat run -- make -j8
  memheat run --json -o memory.json -- npm test
  memheat run --fail-above 2G -- ./import.sh
  memheat run --baseline main.json --fail-growth 10% -- npm test`;

export function register(program: Command): void {
  const tested = new Option('--fail-on <FIGURE>', 'the peak that is tested and compared');
  const enclosed = new Option(
    '--cgroup <MODE>',
    'whether the command gets a cgroup, for an exact peak',
  );
  const command = program
    .command('run')
    .description('run a command and report the memory that it needed, as time(1) does for time')
    .option('--json', 'write the report as JSON')
    .option('-o, --output <FILE>', 'write the report to this file, not to stderr; - is stdout')
    .option('--fail-above <SIZE>', 'exit with 1 if the peak is higher', argumentParser(parseSize))
    .option('--baseline <FILE>', 'compare the peak with that of an earlier JSON report')
    .option(
      '--fail-growth <SHARE>',
      "exit with 1 if it is this much above the baseline's",
      argumentParser(parseGrowth),
    )
    .addOption(divisionOption())
    .addOption(tested.choices(['resident', 'working-set']).default('resident'))
    .addOption(enclosed.choices(['auto', 'off']).default('auto'))
    .usage('[options] [--] COMMAND...')
    .argument('<COMMAND...>', 'the command to run');
  addSettingsOptions(command, { needsTarget: false }).addHelpText('after', EXAMPLES);
  // Options after the command's name are its own. Other commands take theirs in any order.
  if (process.argv[2] === 'run') {
    program.enablePositionalOptions();
    command.passThroughOptions();
  }
  command.action(async (_words: string[], flags: Omit<RunRequest, 'words'>) => {
    if (flags.failGrowth !== undefined && flags.baseline === undefined)
      throw new UsageError(
        '--fail-growth needs a report to compare with: name one with --baseline',
      );
    const settings = settingsOf(command, { needsTarget: false });
    const { runCommand } = await import('./run/measure.js');
    await runCommand({ ...flags, words: settings.targets.command }, settings);
  });
}
