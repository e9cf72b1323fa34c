import type { Evidence } from '../advice/evidence.js';
import { LiveMeasurement } from '../advice/live.js';
import { heapRuntimeOf } from '../advice/runtime.js';
import { MemheatError, messageOf, UsageError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { Settings } from '../model/settings.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { formatDuration } from '../model/units.js';
import { showProgress } from '../terminal/progress.js';
import { openSession } from './session.js';
import { planWindows } from './wss-plan.js';

const DEFAULT_DURATION_MS = 600_000;
const SHORTEST_DURATION_MS = 1000;
const LOOK_EVERY_MS = 500;
/** A start-up script may have become the real program by then. */
const RUNTIME_LOOK_MS = 3000;

/** A pod's container is the same workload after a restart, though it is a new target. */
function keyOf({ id, labels: { pod_uid, container } }: TargetSnapshot): string {
  return pod_uid && container ? `${pod_uid}/${container}` : id;
}

/** Watches the targets that the settings name, and gathers the evidence on each. */
export async function measure(
  settings: Settings,
  wantedMs: number | undefined,
  log: Log,
): Promise<{ evidence: Evidence[]; warnings: string[] }> {
  if (settings.targets.physical !== undefined) {
    throw new UsageError('physical memory has no limit to advise on: name a cgroup or a process');
  }
  const durationMs =
    wantedMs ?? (settings.targets.command.length > 0 ? undefined : DEFAULT_DURATION_MS);
  if (durationMs !== undefined && durationMs < SHORTEST_DURATION_MS) {
    throw new UsageError('--duration is too short to measure anything in: give 1s or more');
  }
  const { windowsMs, sampleFromMs } = planWindows(settings.sampler.windowsMs, durationMs);
  const session = await openSession(
    { ...settings, sampler: { ...settings.sampler, windowsMs } },
    log,
    {
      durationMs,
      sampleFromMs,
      regions: false,
    },
  );
  const { sampler } = session;
  const measurements = new Map<string, LiveMeasurement>();
  const observe = (targets: readonly TargetSnapshot[]): void => {
    for (const target of targets) {
      const key = keyOf(target);
      if (!measurements.has(key)) measurements.set(key, new LiveMeasurement());
      measurements.get(key)!.observe(target, performance.now());
    }
  };
  const findRuntimes = async (): Promise<void> => {
    for (const target of sampler.snapshot().targets) {
      const { id } = target;
      const evidence = measurements.get(keyOf(target))?.evidence;
      if (evidence === undefined || evidence.runtime) continue;
      try {
        evidence.runtime = await heapRuntimeOf(
          await sampler.mappings(id),
          settings.sampler.paths.procfs,
        );
      } catch (error) {
        log.warn('runtime', `cannot tell whether ${id} runs a JVM or Go: ${messageOf(error)}`);
      }
    }
  };

  const startedMs = performance.now();
  const looking = setInterval(() => observe(sampler.snapshot().targets), LOOK_EVERY_MS);
  const earlyLook = setTimeout(() => void findRuntimes(), RUNTIME_LOOK_MS);
  sampler.onGone((last) => observe([last]));
  const hideProgress = showProgress(process.stderr, () => {
    const seconds = Math.floor((performance.now() - startedMs) / 1000);
    return `measuring ${seconds}s${durationMs === undefined ? '' : ` of ${formatDuration(durationMs)}`}`;
  });
  try {
    await session.finished;
    const { targets } = await sampler.freshSnapshot();
    observe(targets);
    await findRuntimes();
    if (measurements.size === 0) {
      throw new MemheatError(
        sampler.snapshot().discovery?.problem ??
          'found no container to watch: check --path.cgroupfs',
      );
    }
    const faults = new Map(targets.map((target) => [keyOf(target), sampler.faultOf(target.id)]));
    const evidence = [...measurements].map(([key, one]) => one.conclude(faults.get(key)));
    return { evidence, warnings: [] };
  } finally {
    hideProgress();
    clearInterval(looking);
    clearTimeout(earlyLook);
    await session.close();
  }
}
