import { MIB } from '../support/sizes.js';

const byKind = (anon, file, shmem) => ({ anon: anon * MIB, file: file * MIB, shmem: shmem * MIB });
const window = (seconds, mib, coldBytes) => ({
  seconds,
  bytes: mib * MIB,
  lowBytes: (mib - 8) * MIB + 0.4,
  highBytes: (mib + 8) * MIB,
  coldBytes,
  lowColdFileBytes: coldBytes.file / 2,
  wideningBytes: { changing: 3 * MIB },
  releasedBytes: 0,
  ageSeconds: 4.5,
});

/** A target that has not had its first turn. */
export function newTarget(labels) {
  const id = JSON.stringify(labels);
  return { id, labels, processes: 1, backingOff: false, budgetLimited: false };
}

/** A target with every field known. */
export function measuredTarget(labels) {
  return {
    ...newTarget(labels),
    processes: 3,
    budgetLimited: true,
    workingSet: {
      residentBytes: byKind(900, 100, 24),
      unobservedBytes: { shared: 20 * MIB, page_cache: 60 * MIB },
      hugeBytes: 512 * MIB,
      windows: [window(10, 128, byKind(780, 32, 4)), window(60, 256, byKind(660, 24, 4))],
      residentPeaks: [
        { seconds: 10, bytes: 1024 * MIB, nonFileBytes: 924 * MIB },
        { seconds: 60, bytes: 1100 * MIB, nonFileBytes: 1000 * MIB },
      ],
      sampledPages: 4000,
      periodSeconds: 7.5,
    },
    borrowedCache: [{ seconds: 60, bytes: 30 * MIB, highBytes: 33 * MIB }],
    heap: { runtime: 'JVM', ceilingBytes: 768 * MIB, limitShare: 0.25 },
    breakdown: {
      by: 'node',
      seconds: 60,
      rows: [{ name: 'node 1', bytes: 256 * MIB, coldBytes: 600 * MIB }],
    },
    reclaim: { takenBytes: 64 * MIB, readBackBytes: MIB, holding: 'nothing_cold' },
    charge: {
      chargedBytes: 1064 * MIB,
      kernelBytes: 40 * MIB,
      kernelParts: {
        slab: 30 * MIB,
        page_tables: 4 * MIB,
        stacks: 3 * MIB,
        sockets: 2 * MIB,
        other: MIB,
      },
      reclaimableKernelBytes: 25 * MIB,
      anonBytes: 900 * MIB,
      shmemBytes: 24 * MIB,
      lockedBytes: 5 * MIB,
      swapBytes: 6 * MIB,
      swapLimitBytes: 512 * MIB,
      limitBytes: 2048 * MIB,
      oomKills: 2,
      refaultedBytes: 7 * MIB,
      undercountsRefaults: true,
    },
    regions: {
      startMs: 1000,
      endMs: 3500,
      samples: 20,
      sampleIntervalMs: 125,
      regions: [
        { start: 0x7f000, end: 0x7f100, accesses: 10, age: 1 },
        { start: 0x7f100, end: 0x7f300, accesses: 9, age: 1 },
        { start: 0x7f300, end: 0x7f700, accesses: 0, age: 1 },
        { start: 0x7f700, end: 0x7ff00, accesses: 0, age: 1, unobserved: 'shared' },
      ],
    },
  };
}

export function containerLabels(number) {
  return {
    namespace: 'shop',
    pod: `cart-${number}`,
    container: 'server',
    pod_uid: `00000000-0000-4000-8000-${String(number).padStart(12, '0')}`,
    container_id: String(number).padStart(64, 'c'),
  };
}

export function podOf({ namespace, pod, pod_uid }) {
  const leftoverBytes = { shmem: 80 * MIB, file: 2 * MIB, other: MIB };
  const charge = { chargedBytes: 130 * MIB, limitBytes: 256 * MIB, peakBytes: 140 * MIB };
  return { labels: { namespace, pod, pod_uid }, ...charge, oomKills: 3, leftoverBytes };
}

/** A feed whose `targets`, `pods`, `state` and `discovery` the test may replace. */
export function sourceOf(targets) {
  const stats = {
    cpuSeconds: 1.25,
    cpuBudget: 0.01,
    pagesRead: 90_000,
    pagesCleared: 7000,
    overruns: 2,
    errors: { ESRCH: 5 },
  };
  const feed = {
    targets,
    state: { ok: true },
    discovery: { isApiServerUp: true, waitingContainers: 1 },
    snapshot: () => ({
      route: 'madvise',
      targets: feed.targets,
      pods: feed.pods,
      stats,
      discovery: feed.discovery,
    }),
    health: () => feed.state,
  };
  return feed;
}
