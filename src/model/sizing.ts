// The two sums that a limit is made from. Both the metrics and the advice go by them.
import type { TargetSnapshot } from './snapshot.js';

/** Cache that rests for longer than this costs little to read again. */
export const CACHE_WINDOW_SECONDS = 300;

/** The window that says which cache is in use. */
export function cacheWindowOf(windowsSeconds: readonly number[]): number | undefined {
  const ascending = windowsSeconds.toSorted((a, b) => a - b);
  return ascending.findLast((seconds) => seconds <= CACHE_WINDOW_SECONDS) ?? ascending.at(0);
}

/** The recent peak of all that only swap could take from a cgroup, and what swap has taken. */
export function floorOf({ workingSet: view, charge }: TargetSnapshot): number | undefined {
  const peaks = view?.residentPeaks ?? [];
  // A peak must outlast the time between two scrapes.
  const peak = peaks.find(({ seconds }) => seconds >= CACHE_WINDOW_SECONDS) ?? peaks.at(-1);
  if (peak?.nonFileBytes === undefined || charge?.kernelBytes === undefined) return undefined;
  const { anonBytes = 0, shmemBytes = 0, swapBytes = 0, lockedBytes = 0 } = charge;
  return (
    Math.max(peak.nonFileBytes, anonBytes + shmemBytes) +
    swapBytes +
    Math.min(lockedBytes, view!.residentBytes.file) +
    Math.max(0, charge.kernelBytes - (charge.reclaimableKernelBytes ?? 0))
  );
}

/** Without the hooks, any of the cache that its pod has left over may be what it reads. */
export function borrowedIn(
  { borrowedCache, pod }: Partial<TargetSnapshot>,
  seconds?: number,
): number {
  const window = borrowedCache?.find((each) => each.seconds === seconds);
  return window?.highBytes ?? pod?.leftoverBytes?.file ?? 0;
}
