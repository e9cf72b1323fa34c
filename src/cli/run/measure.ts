// `memheat run`. The command is run once and undisturbed: nothing is written while it has the
// terminal, and a failure to measure it never fails it, unless a check depends on the figure.
import { setTimeout as sleep } from 'node:timers/promises';
import { MemheatError } from '../../model/errors.js';
import type { Settings } from '../../model/settings.js';
import { OutputFile } from '../../record/output-file.js';
import { CannotStartError, type CommandEnd, Launcher } from '../../targets/launcher.js';
import { commandSpec } from '../../targets/specs.js';
import { INHERITED_DESCRIPTORS } from '../invocation.js';
import { complain, createLog, holdingLog } from '../logger.js';
import { planWindows } from '../wss-plan.js';
import { endLike, passSignalsTo, raise } from './job-control.js';
import { runJson, runText } from './output.js';
import { type Figure, resultOf } from './result.js';
import { CommandWatch } from './watch.js';

/** From memheat's own start. On a machine too slow or busy for this, sampling joins a little late. */
const LONGEST_WAIT_MS = 400;
/** The report holds no addresses, and under sudo the user must be able to read it. */
const REPORT_MODE = 0o666;

export interface RunRequest {
  readonly words: readonly string[];
  readonly json?: boolean;
  readonly output?: string;
  readonly failAbove?: number;
  readonly failOn: Figure;
}

export async function runCommand(request: RunRequest, settings: Settings): Promise<never> {
  const { words, output, failAbove, json = /\.json$/i.test(output ?? '') } = request;
  // First, so that a command is never run for a report that cannot be written.
  const file =
    output === undefined ? OutputFile.stderr() : OutputFile.open(output, true, REPORT_MODE);
  const log = holdingLog(createLog(settings));
  const launcher = new Launcher(words, { descriptors: INHERITED_DESCRIPTORS, stopLikewise: raise });
  const stopPassingSignals = passSignalsTo(launcher);
  const { windowsMs } = planWindows(settings.sampler.windowsMs, undefined);
  const spec = launcher.forked.then((pid) => commandSpec(pid, launcher.reaperPid));
  const watch = new CommandWatch({ ...settings.sampler, windowsMs }, spec, log);

  let end: CommandEnd;
  try {
    if (failAbove === undefined) {
      await Promise.race([watch.ready, sleep(Math.max(0, LONGEST_WAIT_MS - performance.now()))]);
    } else {
      await watch.ready;
      if (watch.trouble) throw new MemheatError(`--fail-above cannot be checked: ${watch.trouble}`);
    }
    await launcher.forked;
    watch.noteCommandStart(launcher.reaperPid);
    await launcher.release();
    end = await launcher.ended;
    await launcher.close();
  } catch (error) {
    if (!(error instanceof MemheatError)) throw error;
    file.close();
    return fail(error, error instanceof CannotStartError ? error.status : 1);
  }

  const watched = await watch.finish();
  const result = resultOf({ ...request, pid: await launcher.forked, end, windowsMs }, watched);
  stopPassingSignals();
  log.release();
  const failure = end.status === 0 ? { status: 1, signal: 0 } : end;
  try {
    file.write(json ? runJson(result) : runText(result));
    file.close();
  } catch (error) {
    if (!(error instanceof MemheatError)) throw error;
    return fail(error, failure.status);
  }
  if (result.check?.passed !== false) endLike(end);
  // CI's log should say why, wherever the report went.
  if (output !== undefined) complain(result.check.verdict);
  endLike(failure);
}

function fail({ message }: MemheatError, status: number): never {
  complain(message);
  endLike({ status, signal: 0 });
}
