// `memheat run`. The command is run once and undisturbed: nothing is written while it has the
// terminal, and a failure to measure it never fails it, unless a check depends on the figure.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Division } from '../../model/breakdown.js';
import { MemheatError } from '../../model/errors.js';
import type { Settings } from '../../model/settings.js';
import { relayRealTimeSignals } from '../../probe/signal-relay.js';
import {
  encloseCommand,
  noCgroup,
  type CommandCgroup,
} from '../../targets/command-cgroup/command-cgroup.js';
import { CannotStartError, type CommandEnd, Launcher } from '../../targets/launcher.js';
import { commandSpec } from '../../targets/specs.js';
import { INHERITED_DESCRIPTORS } from '../invocation.js';
import { complain, createLog, holdingLog } from '../logger.js';
import { planWindows } from '../wss-plan.js';
import { endLike, passSignalsTo, raise } from './job-control.js';
import { runJson, runText } from './output.js';
import { ReportFile } from './report-file.js';
import { type Figure, resultOf } from './result.js';
import { CommandWatch } from './watch.js';

/** From memheat's own start. On a machine too slow or busy for this, sampling joins a little late. */
const LONGEST_WAIT_MS = 360;

export interface RunRequest {
  readonly words: readonly string[];
  readonly json?: boolean;
  readonly by?: Division;
  readonly output?: string;
  readonly failAbove?: number;
  readonly failOn: Figure;
  readonly cgroup: 'auto' | 'off';
  readonly baseline?: string;
  readonly failGrowth?: number;
}

export async function runCommand(request: RunRequest, settings: Settings): Promise<never> {
  const { words, output, failAbove, failGrowth, json = /\.json$/i.test(output ?? '') } = request;
  // First, so that a command is never run for a report that cannot be made.
  const baseline =
    request.baseline === undefined
      ? undefined
      : (await import('./read-report.js')).readReport(request.baseline);
  const file = new ReportFile(output);
  const log = holdingLog(createLog(settings));
  const launcher = new Launcher(words, { descriptors: INHERITED_DESCRIPTORS, stopLikewise: raise });
  const stopPassingSignals = passSignalsTo(launcher);
  const { windowsMs } = planWindows(settings.sampler.windowsMs, undefined);
  const enclosed = launcher.forked.then((pid) =>
    request.cgroup === 'off'
      ? noCgroup('--cgroup off')
      : encloseCommand(pid, launcher.reaperPid, log),
  );
  const spec = enclosed.then(async ({ directory }) =>
    commandSpec(await launcher.forked, launcher.reaperPid, directory),
  );
  const watch = new CommandWatch({ ...settings.sampler, windowsMs }, spec, log, request.by);

  let end: CommandEnd;
  let cgroup: CommandCgroup | undefined;
  try {
    cgroup = await enclosed;
    watch.noteCgroup(cgroup);
    if ((failAbove ?? failGrowth) === undefined) {
      await Promise.race([watch.ready, sleep(Math.max(0, LONGEST_WAIT_MS - performance.now()))]);
    } else {
      await watch.ready;
      const flag = failAbove === undefined ? '--fail-growth' : '--fail-above';
      const needsProbe = cgroup.directory === undefined || request.failOn === 'working-set';
      if (watch.trouble && needsProbe)
        throw new MemheatError(`${flag} cannot be checked: ${watch.trouble}`);
    }
    watch.noteCommandStart(launcher.reaperPid);
    await launcher.release();
    end = await launcher.ended;
    watch.noteCommandEnd(end);
    relayRealTimeSignals(0);
    await launcher.close();
  } catch (error) {
    await cgroup?.remove();
    if (!(error instanceof MemheatError)) throw error;
    return fail(error, error instanceof CannotStartError ? error.status : 1);
  }

  const watched = await watch.finish();
  await cgroup.remove();
  const result = resultOf(
    { ...request, baseline, pid: await launcher.forked, end, windowsMs },
    watched,
  );
  stopPassingSignals();
  log.release();
  const failure = end.status === 0 ? { status: 1, signal: 0 } : end;
  try {
    file.write(json ? runJson(result) : runText(result));
  } catch (error) {
    if (!(error instanceof MemheatError)) throw error;
    // The command may have run for hours, so its figures are not thrown away.
    if (output !== undefined) new ReportFile().write(runText(result));
    return fail(error, failure.status);
  }
  const failed = [result.check, result.comparison].filter((check) => check?.passed === false);
  if (failed.length === 0) endLike(end);
  // CI's log should say why, wherever the report went.
  if (output !== undefined) for (const check of failed) complain(check!.verdict);
  endLike(failure);
}

function fail({ message }: MemheatError, status: number): never {
  complain(message);
  endLike({ status, signal: 0 });
}
