import { giveLeftoverToLargest, type Evidence } from '../advice/evidence.js';
import { LiveMeasurement } from '../advice/live.js';
import type { Division } from '../model/breakdown.js';
import type { CgroupCharge } from '../model/charge.js';
import { MemheatError, messageOf, UsageError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { Settings } from '../model/settings.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { formatDuration } from '../model/units.js';
import { FileReads } from '../targets/file-reads.js';
import { showProgress } from '../terminal/progress.js';
import { openSession } from './session.js';
import { planWindows } from './wss-plan.js';

const DEFAULT_DURATION_MS = 600_000;
const SHORTEST_DURATION_MS = 1000;
const LOOK_EVERY_MS = 500;
/** For each target whose page cache is unobserved. */
const FILES_EVERY_MS = 700;

/** A pod's container is the same workload after a restart, though it is a new target. */
function keyOf({ id, labels: { pod_uid, container } }: TargetSnapshot): string {
  return pod_uid && container ? `${pod_uid}/${container}` : id;
}

function chargedCacheOf(charge: CgroupCharge): number {
  const { chargedBytes, anonBytes = 0, shmemBytes = 0, kernelBytes = 0 } = charge;
  return Math.max(0, chargedBytes - anonBytes - shmemBytes - kernelBytes);
}

/** Watches the targets that the settings name, and gathers the evidence on each. */
export async function measure(
  settings: Settings,
  wantedMs: number | undefined,
  log: Log,
  by?: Division,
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
      by,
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
  const fileReads = new Map<string, FileReads>();
  const lookAtFiles = async (): Promise<void> => {
    for (const target of sampler.snapshot().targets) {
      if (target.charge === undefined || target.borrowedCache?.length) continue;
      const key = keyOf(target);
      if (!fileReads.has(key)) fileReads.set(key, new FileReads());
      try {
        fileReads.get(key)!.look(await sampler.directories(target.id));
      } catch (error) {
        log.debug?.(`cannot look at the files of ${target.id}: ${messageOf(error)}`);
      }
    }
  };

  const startedMs = performance.now();
  const looking = setInterval(() => observe(sampler.snapshot().targets), LOOK_EVERY_MS);
  const lookingAtFiles = setInterval(
    () => void lookAtFiles(),
    FILES_EVERY_MS * Math.max(1, sampler.snapshot().targets.length),
  );
  sampler.onGone((last) => observe([last]));
  const hideProgress = showProgress(process.stderr, () => {
    const seconds = Math.floor((performance.now() - startedMs) / 1000);
    return `measuring ${seconds}s${durationMs === undefined ? '' : ` of ${formatDuration(durationMs)}`}`;
  });
  try {
    await session.finished;
    const { targets } = await sampler.freshSnapshot();
    observe(targets);
    if (measurements.size === 0) {
      throw new MemheatError(
        sampler.snapshot().discovery?.problem ??
          'found no container to watch: check --path.cgroupfs',
      );
    }
    const evidence = [...measurements].map(([key, one]) => {
      const target = targets.find((each) => keyOf(each) === key);
      const hasEnded = !target?.processes || session.command?.end !== undefined;
      const found = one.conclude(target && sampler.faultOf(target.id), hasEnded);
      if (target?.charge && !target.borrowedCache?.length)
        found.unseenReadBytes =
          fileReads.get(key)?.unexplainedBytes(chargedCacheOf(target.charge)) ?? 0;
      return found;
    });
    for (const uid of new Set(evidence.flatMap(({ labels }) => labels.pod_uid ?? [])))
      giveLeftoverToLargest(evidence.filter(({ labels }) => labels.pod_uid === uid));
    return { evidence, warnings: [] };
  } finally {
    hideProgress();
    clearInterval(looking);
    clearInterval(lookingAtFiles);
    await session.close();
  }
}
