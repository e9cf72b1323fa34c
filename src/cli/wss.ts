import type { Command } from 'commander';
import type { Division } from '../model/breakdown.js';
import { MemheatError, UsageError } from '../model/errors.js';
import { formatDuration } from '../model/units.js';
import { createLog } from './logger.js';
import {
  addSettingsOptions,
  divisionOption,
  durationArgument,
  settingsOf,
} from './settings-options.js';
import { describeChange, finalSnapshot, planWindows } from './wss-plan.js';

const DEFAULT_DURATION_MS = 20_000;
const SHORTEST_DURATION_MS = 1000;

const EXAMPLES = `
Examples:
  memheat wss --pid 1234 --tree
  memheat wss --container redis -d 1min --by mapping
  memheat wss --cgroup /system.slice/postgresql.service --duration 90s --json
  memheat wss --duration 20s -- node server.js`;

export function register(program: Command): void {
  const command = program
    .command('wss')
    .description('measure the working set once, print it and exit')
    .option(
      '-d, --duration <TIME>',
      "how long to watch (default: 20s, or until a command's exit)",
      durationArgument,
    )
    .addOption(divisionOption())
    .option('--json', 'print JSON');
  addSettingsOptions(command).addHelpText('after', EXAMPLES);
  command.action(async () => {
    const settings = settingsOf(command);
    const {
      duration,
      by,
      json = false,
    } = command.opts<{ duration?: number; by?: Division; json?: boolean }>();
    const durationMs =
      duration ?? (settings.targets.command.length > 0 ? undefined : DEFAULT_DURATION_MS);
    if (durationMs !== undefined && durationMs < SHORTEST_DURATION_MS) {
      throw new UsageError('--duration is too short to measure a window in: give 1s or more');
    }
    const plan = planWindows(settings.sampler.windowsMs, durationMs);
    const { windowsMs, sampleFromMs } = plan;
    const log = createLog(settings);
    const { openSession } = await import('./session.js');
    const { hasAnswer, wssJson, wssText } = await import('./wss-output.js');
    const { showProgress } = await import('../terminal/progress.js');

    const session = await openSession(
      { ...settings, sampler: { ...settings.sampler, windowsMs } },
      log,
      { durationMs, sampleFromMs, regions: false, by },
    );
    try {
      const change = describeChange(settings.sampler.windowsMs, plan, durationMs);
      if (change !== undefined) log.warn('windows', change);
      const startedMs = performance.now();
      const hideProgress = showProgress(process.stderr, () => {
        const seconds = Math.floor((performance.now() - startedMs) / 1000);
        return `measuring ${seconds}s${durationMs === undefined ? '' : ` of ${formatDuration(durationMs)}`}`;
      });
      await session.finished;
      hideProgress();

      const snapshot = await finalSnapshot(session);
      const targets = [...snapshot.targets, ...session.departed];
      if (targets.length === 0)
        throw new MemheatError('found no container to watch: check --path.cgroupfs');
      const fault = targets.map(({ id }) => session.sampler.faultOf(id)).find(Boolean);
      if (fault !== undefined && targets.every(({ workingSet }) => !workingSet))
        throw new MemheatError(fault);
      const result = {
        ...snapshot,
        targets,
        command: session.command,
        shortestWindowMs: windowsMs[0],
        lastedAWindow: performance.now() - startedMs > sampleFromMs + windowsMs[0],
      };
      process.stdout.write((json ? wssJson : wssText)(result));
      // What is known has been printed, but a script must not take it for a working set.
      if (!targets.some((target) => hasAnswer(target, result)))
        throw new MemheatError(
          fault ?? endedEarly(windowsMs[0], session.command?.end !== undefined),
        );
    } finally {
      await session.close();
    }
  });
}

function endedEarly(shortestMs: number, byCommand: boolean): string {
  const cause = `ended before a window of ${formatDuration(shortestMs)} was watched`;
  return byCommand
    ? `the command ${cause}, so it has peaks but no working set: give shorter --windows, or use memheat run`
    : `the run ${cause}: watch for longer, or give shorter --windows`;
}
