import type { Command } from 'commander';
import { MemheatError, UsageError } from '../model/errors.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { formatDuration } from '../model/units.js';
import { createLog } from './logger.js';
import { addSettingsOptions, durationArgument, settingsOf } from './settings-options.js';
import { planWindows } from './wss-plan.js';

const DEFAULT_DURATION_MS = 20_000;
const SHORTEST_DURATION_MS = 1000;

const EXAMPLES = `
Examples:
  memheat wss --pid 1234
  memheat wss --cgroup /system.slice/postgresql.service --duration 90s --json
  memheat wss --duration 20s -- node server.js`;

export function register(program: Command): void {
  const command = program
    .command('wss')
    .description('measure the working set once, print it and exit')
    .option(
      '--duration <TIME>',
      "how long to watch (default: 20s, or until a command's exit)",
      durationArgument,
    )
    .option('--json', 'print JSON');
  addSettingsOptions(command).addHelpText('after', EXAMPLES);
  command.action(async () => {
    const settings = settingsOf(command);
    const { duration, json = false } = command.opts<{ duration?: number; json?: boolean }>();
    const durationMs =
      duration ?? (settings.targets.command.length > 0 ? undefined : DEFAULT_DURATION_MS);
    if (durationMs !== undefined && durationMs < SHORTEST_DURATION_MS) {
      throw new UsageError('--duration is too short to measure a window in: give 1s or more');
    }
    const { windowsMs, sampleFromMs } = planWindows(settings.sampler.windowsMs, durationMs);
    const { openSession } = await import('./session.js');
    const { wssJson, wssText } = await import('./wss-output.js');
    const { showProgress } = await import('../terminal/progress.js');

    const session = await openSession(
      { ...settings, sampler: { ...settings.sampler, windowsMs } },
      createLog(settings),
      { durationMs, sampleFromMs, regions: false },
    );
    try {
      const startedMs = performance.now();
      const hideProgress = showProgress(process.stderr, () => {
        const seconds = Math.floor((performance.now() - startedMs) / 1000);
        return `measuring ${seconds}s${durationMs === undefined ? '' : ` of ${formatDuration(durationMs)}`}`;
      });
      await session.finished;
      hideProgress();

      const snapshot = await session.sampler.freshSnapshot();
      const targets = [...snapshot.targets, ...session.departed];
      if (!targets.some(hasAnswer)) {
        const fault = targets.map(({ id }) => session.sampler.faultOf(id)).find(Boolean);
        throw new MemheatError(fault ?? whyNoAnswer(targets, windowsMs[0]));
      }
      process.stdout.write((json ? wssJson : wssText)({ ...snapshot, targets }));
    } finally {
      await session.close();
    }
  });
}

/** A cgroup without processes has no window, and that is its answer. */
function hasAnswer({ workingSet, processes }: TargetSnapshot): boolean {
  return workingSet !== undefined && (workingSet.windows.length > 0 || processes === 0);
}

function whyNoAnswer(targets: readonly TargetSnapshot[], shortestMs: number): string {
  if (targets.length === 0) return 'found no container to watch: check --path.cgroupfs';
  return `the run ended before a window of ${formatDuration(shortestMs)} was watched: watch for longer, or give shorter --windows`;
}
