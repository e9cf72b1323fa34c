// What one container needs at one time, from a snapshot or from a stretch of history.
import { totalOf } from '../model/memory.js';
import { borrowedIn } from '../model/sizing.js';
import type { TargetLabels, TargetSnapshot } from '../model/snapshot.js';

/** Reclaim keeps a full cgroup's charge a little under its limit. */
const FULL_SHARE = 0.95;
/** Reading back more than this share of its memory each second (1% a minute) is no accident. */
const STARVED_SHARE_PER_SECOND = 0.01 / 60;

/** What is unknown is left out. "Anonymous" takes in shared memory and tmpfs: only swap frees them. */
export interface Figures {
  readonly anonBytes: number;
  readonly fileBytes: number;
  /** The most that was resident since the figures before, without files and with them. */
  readonly anonPeakBytes?: number;
  readonly residentPeakBytes?: number;
  /** The agent's own sum of the floor's parts, without swap. */
  readonly floorBytes?: number;
  /** Accessed or unobserved, at the top of the interval. */
  readonly fileInUseBytes?: number;
  /** The part of that which lies above the figure. */
  readonly fileDoubtBytes?: number;
  readonly borrowedBytes?: number;
  readonly unobservedBytes?: number;
  readonly coldAnonBytes?: number;
  readonly chargedBytes?: number;
  readonly chargedAnonBytes?: number;
  readonly kernelBytes?: number;
  readonly reclaimableKernelBytes?: number;
  readonly lockedBytes?: number;
  readonly swapBytes?: number;
  readonly swapLimitBytes?: number;
  readonly limitBytes?: number;
  readonly undercountsRefaults?: boolean;
}

export interface Need {
  /** What reclaim cannot take: the sum of the next three. */
  readonly floorBytes: number;
  readonly unswappableBytes: number;
  readonly lockedFileBytes: number;
  readonly kernelBytes?: number;
  /** The floor came as one figure, so `unswappableBytes` is all of it. */
  readonly isSummed?: boolean;
  /** What reclaim could take but is in use: page cache, and anonymous memory that has swap. */
  readonly inUseBytes: number;
  readonly swappableBytes: number;
  /** The part of `inUseBytes` that counts only because its use could not be seen. */
  readonly cautionBytes: number;
}

export function needOf(figures: Figures): Need {
  const { floorBytes, fileBytes, fileInUseBytes, unobservedBytes = 0, borrowedBytes = 0 } = figures;
  const cacheBytes = Math.max(0, fileInUseBytes ?? fileBytes);
  const { inUseBytes, ...parts } =
    floorBytes === undefined || figures.swapLimitBytes
      ? needByParts(figures, cacheBytes)
      : {
          floorBytes,
          unswappableBytes: floorBytes,
          lockedFileBytes: 0,
          isSummed: true,
          inUseBytes: cacheBytes,
          swappableBytes: 0,
        };
  const unseenBytes = fileInUseBytes === undefined ? fileBytes : unobservedBytes;
  return {
    ...parts,
    inUseBytes: inUseBytes + borrowedBytes,
    cautionBytes: Math.min(unseenBytes, inUseBytes),
  };
}

function needByParts(figures: Figures, cacheBytes: number): Omit<Need, 'cautionBytes'> {
  const { fileBytes, chargedBytes = 0, lockedBytes = 0, reclaimableKernelBytes = 0 } = figures;
  const kernelBytes =
    figures.kernelBytes && Math.max(0, figures.kernelBytes - reclaimableKernelBytes);
  const { swapBytes = 0, swapLimitBytes = 0, coldAnonBytes = 0 } = figures;
  const anonBytes =
    swapBytes +
    Math.max(
      figures.anonBytes,
      figures.anonPeakBytes ?? (figures.residentPeakBytes ?? 0) - fileBytes,
      figures.chargedAnonBytes ?? chargedBytes - (figures.kernelBytes ?? 0) - fileBytes,
    );
  // The kernel does not say of which kind locked memory is, so it counts against both.
  const lockedFileBytes = Math.min(lockedBytes, fileBytes);
  const swappableBytes = Math.max(0, Math.min(swapLimitBytes, anonBytes - lockedBytes));
  const unswappableBytes = anonBytes - swappableBytes;
  const fileInUseBytes = Math.min(cacheBytes, Math.max(cacheBytes, fileBytes) - lockedFileBytes);
  return {
    floorBytes: unswappableBytes + lockedFileBytes + (kernelBytes ?? 0),
    unswappableBytes,
    lockedFileBytes,
    kernelBytes,
    inUseBytes:
      Math.max(0, fileInUseBytes) + Math.max(0, swappableBytes - swapBytes - coldAnonBytes),
    swappableBytes,
  };
}

export function isFull({
  chargedBytes,
  anonBytes,
  fileBytes,
  limitBytes = Infinity,
}: Figures): boolean {
  return (chargedBytes ?? anonBytes + fileBytes) >= FULL_SHARE * limitBytes;
}

/** How a container that is full or under reclaim fares: cache fills a limit that is ample, too. */
export function fullnessOf(
  { anonBytes, fileBytes, undercountsRefaults }: Figures,
  refaultedBytesPerSecond: number | undefined,
): 'starved' | 'fitted' | 'full' {
  if (refaultedBytesPerSecond === undefined) return 'full';
  const isStarved = refaultedBytesPerSecond > STARVED_SHARE_PER_SECOND * (anonBytes + fileBytes);
  return isStarved ? 'starved' : undercountsRefaults ? 'full' : 'fitted';
}

/** The kubelet's allowance of swap follows the request, and Docker's the limit: advice would cut it. */
export function keepsSwap({
  pod,
  pod_uid,
  container_id,
  name,
  cgroup = '',
}: TargetLabels): boolean {
  return !(pod ?? pod_uid ?? container_id ?? name) && !/kubepods|docker|libpod/.test(cgroup);
}

export type Measured = Partial<TargetSnapshot>;

/** The peaks are those of the longest window, or of the shortest for one who looks often. */
export function figuresOf(
  target: Measured,
  windowSeconds: number | undefined,
  peaks: 'longest' | 'shortest',
): Figures | undefined {
  const { workingSet: view, charge, labels = {} } = target;
  if (view === undefined) return undefined;
  const { anon, shmem, file } = view.residentBytes;
  const window = view.windows.find(({ seconds }) => seconds === windowSeconds);
  const doubtBytes = window ? window.highBytes - window.bytes : 0;
  const lowColdFileBytes =
    window && (window.lowColdFileBytes ?? Math.max(0, window.coldBytes.file - doubtBytes));
  const peak = view.residentPeaks?.at(peaks === 'longest' ? -1 : 0);
  return {
    ...charge,
    swapLimitBytes: keepsSwap(labels) ? charge?.swapLimitBytes : 0,
    borrowedBytes: borrowedIn(target, windowSeconds),
    unobservedBytes: totalOf(view.unobservedBytes),
    anonBytes: anon + shmem,
    fileBytes: file,
    anonPeakBytes: peak?.nonFileBytes,
    residentPeakBytes: peak?.bytes,
    fileInUseBytes: window && file - lowColdFileBytes!,
    fileDoubtBytes: window && window.coldBytes.file - lowColdFileBytes!,
    coldAnonBytes:
      window && Math.max(0, totalOf(window.coldBytes) - window.coldBytes.file - doubtBytes),
    chargedAnonBytes:
      charge?.anonBytes === undefined ? undefined : charge.anonBytes + (charge.shmemBytes ?? 0),
  };
}
