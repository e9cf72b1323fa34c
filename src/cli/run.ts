import { type Command, Option } from 'commander';
import { parseSize } from '../model/units.js';
import type { RunRequest } from './run/measure.js';
import { addSettingsOptions, argumentParser, settingsOf } from './settings-options.js';

const EXAMPLES = `
The command keeps its stdin, stdout, terminal and signals, and memheat ends with its status.

Examples:
  memheat run -- make -j8
  memheat run --json -o memory.json -- npm test
  memheat run --fail-above 2G -- ./import.sh`;

export function register(program: Command): void {
  const tested = new Option('--fail-on <FIGURE>', 'the peak that --fail-above tests');
  const command = program
    .command('run')
    .description('run a command and report the memory that it needed, as time(1) does for time')
    .option('--json', 'write the report as JSON')
    .option('-o, --output <FILE>', 'write the report to this file, not to stderr; - is stdout')
    .option('--fail-above <SIZE>', 'exit with 1 if the peak is higher', argumentParser(parseSize))
    .addOption(tested.choices(['resident', 'working-set']).default('resident'))
    .usage('[options] [--] COMMAND...')
    .argument('<COMMAND...>', 'the command to run');
  addSettingsOptions(command, { needsTarget: false }).addHelpText('after', EXAMPLES);
  // Options after the command's name are its own. Other commands take theirs in any order.
  if (process.argv[2] === 'run') {
    program.enablePositionalOptions();
    command.passThroughOptions();
  }
  command.action(async (words: string[], flags: Omit<RunRequest, 'words'>) => {
    const settings = settingsOf(command, { needsTarget: false });
    const { runCommand } = await import('./run/measure.js');
    await runCommand({ ...flags, words }, settings);
  });
}
