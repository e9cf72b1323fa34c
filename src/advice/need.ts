// What one container needs at one time, from a snapshot or from a stretch of history.
import { totalOf } from '../model/memory.js';
import type { TargetSnapshot } from '../model/snapshot.js';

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
  /** Accessed or unobserved, at the top of the interval. */
  readonly fileInUseBytes?: number;
  /** The part of that which lies above the figure. */
  readonly fileDoubtBytes?: number;
  readonly coldAnonBytes?: number;
  readonly chargedBytes?: number;
  readonly chargedAnonBytes?: number;
  readonly kernelBytes?: number;
  readonly reclaimableKernelBytes?: number;
  readonly lockedBytes?: number;
  readonly swapBytes?: number;
  readonly swapLimitBytes?: number;
  readonly limitBytes?: number;
}

export interface Need {
  /** What reclaim cannot take: the sum of the next three. */
  readonly floorBytes: number;
  readonly unswappableBytes: number;
  readonly lockedFileBytes: number;
  readonly kernelBytes?: number;
  /** What reclaim could take but is in use: page cache, and anonymous memory that has swap. */
  readonly inUseBytes: number;
  readonly swappableBytes: number;
}

export function needOf(figures: Figures): Need {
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
  const fileInUseBytes = Math.min(figures.fileInUseBytes ?? fileBytes, fileBytes - lockedFileBytes);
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
  { anonBytes, fileBytes }: Figures,
  refaultedBytesPerSecond: number | undefined,
): 'starved' | 'fitted' | 'full' {
  if (refaultedBytesPerSecond === undefined) return 'full';
  const isStarved = refaultedBytesPerSecond > STARVED_SHARE_PER_SECOND * (anonBytes + fileBytes);
  return isStarved ? 'starved' : 'fitted';
}

export type Measured = Pick<TargetSnapshot, 'workingSet' | 'charge'>;

/** The peaks are those of the longest window, or of the shortest for one who looks often. */
export function figuresOf(
  { workingSet: view, charge }: Measured,
  windowSeconds: number | undefined,
  peaks: 'longest' | 'shortest',
): Figures | undefined {
  if (view === undefined) return undefined;
  const { anon, shmem, file } = view.residentBytes;
  const window = view.windows.find(({ seconds }) => seconds === windowSeconds);
  const doubtBytes = window ? window.highBytes - window.bytes : 0;
  const lowColdFileBytes =
    window && (window.lowColdFileBytes ?? window.coldBytes.file - doubtBytes);
  const peak = view.residentPeaks?.at(peaks === 'longest' ? -1 : 0);
  return {
    ...charge,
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
