// The command line: parses it, runs one command, and turns what that throws into an exit status.
// Results go to stdout, everything else to stderr, and an error that a user can mend is one line.
import { CommanderError } from 'commander';
import { errnoOf, MemheatError, messageOf, UsageError } from '../model/errors.js';
import { foldedArguments, restoreRawArguments } from './invocation.js';
import { complain } from './logger.js';
import { createProgram } from './program.js';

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

try {
  restoreRawArguments();
  await createProgram(complain).parseAsync(foldedArguments());
} catch (error) {
  process.exitCode = exitStatusOf(error);
}
