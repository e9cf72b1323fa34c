import { Command } from 'commander';
import { VERSION } from '../model/version.js';
import * as advise from './advise.js';
import * as agent from './agent.js';
import * as demo from './demo.js';
import * as doctor from './doctor.js';
import * as help from './help.js';
import * as reclaim from './reclaim.js';
import * as record from './record.js';
import * as report from './report.js';
import * as run from './run.js';
import * as top from './top.js';
import * as wss from './wss.js';

/**
 * The table of commands, in the order of the help text. The man page and the completions are made
 * from it too. Each module keeps its heavy imports in its action, as all of them load at start.
 */
const COMMANDS = [run, wss, top, advise, reclaim, agent, record, report, doctor, demo, help];

const EXAMPLES = `
Examples:
  memheat run -- make -j8           how much memory does a command need?
  memheat wss -p 1234 -d 20s        how much of a process's memory is in use?
  memheat top                       every container and service of this machine
  memheat record -p 1234 -d 30s && memheat report
  memheat agent --kubernetes --web.listen-address :9762

Settings come from flags, then MEMHEAT_* variables, then the --config file.
Exit status: 0 done, 1 failed, 2 wrong usage. \`run\` exits with the status of its command.`;

export function createProgram(complain: (message: string) => void): Command {
  const program = new Command('memheat')
    .description('How much memory is really in use, where it lies, and how sure that answer is.')
    .version(VERSION)
    .addHelpText('after', EXAMPLES)
    .configureOutput({ outputError: (text) => complain(text.replace(/^error: /, '')) })
    .exitOverride();
  for (const command of COMMANDS) command.register(program);
  return program;
}
