import type { Command } from 'commander';
import { MemheatError, UsageError } from '../model/errors.js';
import { DEFAULT_IDLE_MS } from '../model/reclaim.js';
import { LIMITS } from '../model/sampler-options.js';
import { formatBytes, formatDuration, parseSize } from '../model/units.js';
import { createLog } from './logger.js';
import {
  addSettingsOptions,
  argumentParser,
  durationArgument,
  settingsOf,
} from './settings-options.js';

const LEAST_IDLE_MS = 1000;
/** For the first sweep to be made, and for a pass over the tables once the idle time is over. */
const SPARE_MS = 8000;

const EXAMPLES = `
Without swap, it takes only clean pages of files. Nothing is lost: a page that is needed again is read back.

Examples:
  memheat reclaim --unit redis.service --dry-run
  memheat reclaim --container search --idle 5m --max 2G`;

interface Options {
  readonly idle?: number;
  readonly duration?: number;
  readonly max?: number;
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

export function register(program: Command): void {
  const command = program
    .command('reclaim')
    .description('page out the memory that stays idle, and watch what comes back')
    .option(
      '--idle <TIME>',
      `how long memory must have been idle (default: ${formatDuration(DEFAULT_IDLE_MS)})`,
      durationArgument,
    )
    .option(
      '-d, --duration <TIME>',
      'how long to go on (default: three idle times, or one for a dry run)',
      durationArgument,
    )
    .option('--max <SIZE>', 'the most to take from each target', argumentParser(parseSize))
    .option('--dry-run', 'take nothing, and say what would be taken')
    .option('--json', 'print JSON');
  addSettingsOptions(command).addHelpText('after', EXAMPLES);
  command.action(() => run(command));
}

async function run(command: Command): Promise<void> {
  const settings = settingsOf(command);
  const {
    idle: idleMs = DEFAULT_IDLE_MS,
    duration,
    max,
    dryRun = false,
    json,
  } = command.opts<Options>();
  const durationMs = duration ?? idleMs * (dryRun ? 1 : 3) + SPARE_MS;
  if (settings.targets.host || settings.targets.physical !== undefined) {
    throw new UsageError(
      'reclaim acts only on what is named: give --pid, --cgroup, --unit or --container, or --kubernetes for annotated pods',
    );
  }
  if (idleMs < LEAST_IDLE_MS || idleMs > LIMITS.longestWindowMs)
    throw new UsageError('--idle is out of range: give 1s to 24h');
  if (durationMs <= idleMs) {
    throw new UsageError(
      `nothing can have been idle for ${formatDuration(idleMs)} within --duration ${formatDuration(durationMs)}: raise the one or lower --idle`,
    );
  }
  const log = createLog(settings);
  const { openSession } = await import('./session.js');
  const { reclaimJson, reclaimText } = await import('./reclaim-output.js');
  const { showProgress } = await import('../terminal/progress.js');

  const shorter = settings.sampler.windowsMs
    .filter((ms) => ms < idleMs)
    .slice(0, LIMITS.windows - 1);
  const session = await openSession(
    { ...settings, sampler: { ...settings.sampler, windowsMs: [...shorter, idleMs] } },
    log,
    {
      regions: false,
      reclaim: { idleMs, mostBytes: max, isDryRun: dryRun },
    },
  );
  const { sampler } = session;
  const startedMs = performance.now();
  const hideProgress = showProgress(process.stderr, () => {
    const bytes = sampler
      .snapshot()
      .targets.reduce((sum, { reclaim }) => sum + (reclaim?.takenBytes ?? 0), 0);
    return `${Math.floor((performance.now() - startedMs) / 1000)}s of ${formatDuration(durationMs)}: ${formatBytes(bytes)} ${dryRun ? 'to take' : 'taken'}`;
  });
  let timer;
  try {
    // The sampler is not told of the end: it would save its sweeps for that, and none would be old enough.
    await Promise.race([
      session.finished,
      new Promise((resolve) => (timer = setTimeout(resolve, durationMs))),
    ]);
    const snapshot = await sampler.freshSnapshot();
    const targets = [...snapshot.targets, ...session.departed].filter(({ reclaim }) => reclaim);
    if (targets.length === 0) {
      const fault = snapshot.targets.map(({ id }) => sampler.faultOf(id)).find(Boolean);
      throw new MemheatError(
        fault ??
          'found nothing to reclaim from: a pod needs the annotation memheat/reclaim: "true"',
      );
    }
    hideProgress();
    process.stdout.write((json ? reclaimJson : reclaimText)({ targets, idleMs, dryRun }));
  } finally {
    hideProgress();
    clearTimeout(timer);
    await session.close();
  }
}
