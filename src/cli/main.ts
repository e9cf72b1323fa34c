import { Command, CommanderError } from 'commander';
import { errnoOf, MemheatError, messageOf, UsageError } from '../model/errors.js';
import { VERSION } from '../model/version.js';

/** One module a command, in the order of the help text. Each keeps heavy imports in its action. */
const COMMANDS: { register(program: Command): void }[] = [
  await import('./agent.js'),
  await import('./wss.js'),
  await import('./record.js'),
  await import('./report.js'),
  await import('./top.js'),
  await import('./doctor.js'),
  await import('./demo.js'),
];

const EXAMPLES = `
Examples:
  memheat demo                                    watch a workload whose truth is known
  memheat wss --pid 1234 --duration 20s           how much of a process's memory is in use?
  memheat wss --duration 20s -- node server.js    start a command and measure it
  memheat record --pid 1234 --duration 30s --output app.memheat
  memheat report app.memheat
  memheat agent --kubernetes --web.listen-address :9762

Settings come from flags, then MEMHEAT_* variables, then the --config file.
Exit status: 0 done, 1 failed, 2 wrong usage.`;

function complain(message: string): void {
  process.stderr.write(`memheat: ${message.trim().replace(/\s*\n\s*/g, ' ')}\n`);
}

function exitStatusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof MemheatError || errnoOf(error) !== undefined) {
    complain(messageOf(error));
    return error instanceof UsageError ? 2 : 1;
  }
  console.error('memheat: internal error; please report it with this trace\n', error);
  return 1;
}

process.stdout.on('error', (error) => {
  if (errnoOf(error) === 'EPIPE') process.exit();
  complain(`cannot write the result (${messageOf(error)}): check where stdout goes`);
  process.exit(1);
});
// With stderr gone there is nowhere left to complain, and the work can still be done.
process.stderr.on('error', () => undefined);

const program = new Command('memheat')
  .description('How much memory is really in use, where it lies, and how sure that answer is.')
  .version(VERSION)
  .addHelpText('after', EXAMPLES)
  .configureOutput({ outputError: (text) => complain(text.replace(/^error: /, '')) })
  .exitOverride();
for (const command of COMMANDS) command.register(program);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = exitStatusOf(error);
}
