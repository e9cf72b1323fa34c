// What a lower limit would cost, from the working set at several windows.
//
// Reclaim evicts what has rested longest. So with room for C bytes it keeps what was used in the
// last T seconds, where W(T) = C, and each page that is used after resting longer is read back.
// Such pages are just what makes W grow at T, so the read-back rate is the slope W'(T). If W is
// 100 MiB at 10 s and 150 MiB at 60 s, then room for about 125 MiB costs 1 MiB a second.
import { totalOf } from '../model/memory.js';
import { formatBytes } from '../model/units.js';
import type { WorkingSetView } from '../model/views.js';
import type { Need } from './need.js';

/** One container's memory at one moment. */
export interface Reuse {
  readonly fileBytes: number;
  readonly unobservedBytes: number;
  /** Ascending. */
  readonly windows: readonly { seconds: number; coldFileBytes: number; coldAnonBytes: number }[];
}

export interface Outlook {
  readonly limitBytes: number;
  /** Null where the limit would evict memory that was not observed. */
  readonly readBackBytesPerSecond: number | null;
  /** The limit would evict memory that is used within the shortest window: how often is unknown. */
  readonly isLowerBound: boolean;
  /** It would evict only memory that rested for the longest window, and may never be used again. */
  readonly isUpperBound: boolean;
}

export interface WhatIf {
  readonly oomBelowBytes: number;
  /** From here up, all that was used within the longest window fits. */
  readonly ampleBytes: number;
  /** Anonymous memory that has no swap, and has rested for the longest window. */
  readonly swapWouldSaveBytes: number | null;
  at(limitBytes: number): Outlook;
}

export function reuseOf({ residentBytes, unobservedBytes, windows }: WorkingSetView): Reuse {
  return {
    fileBytes: residentBytes.file,
    unobservedBytes: totalOf(unobservedBytes),
    windows: windows.map(({ seconds, coldBytes: { anon, shmem, file } }) => {
      return { seconds, coldFileBytes: file, coldAnonBytes: anon + shmem };
    }),
  };
}

export function whatIf(
  { floorBytes, lockedFileBytes, swappableBytes }: Need,
  reuse: Reuse,
): WhatIf {
  const fileBytes = Math.max(0, reuse.fileBytes - lockedFileBytes);
  const used = reuse.windows.map(({ seconds, coldFileBytes, coldAnonBytes }) => ({
    seconds,
    bytes: Math.max(0, fileBytes - coldFileBytes) + Math.max(0, swappableBytes - coldAnonBytes),
  }));
  const allBytes = fileBytes + swappableBytes;
  // Unobserved memory counts as the hottest, so it is the last to go.
  const unseenBytes = used.length > 0 ? Math.min(reuse.unobservedBytes, used[0].bytes) : allBytes;
  const curve = concave([{ seconds: 0, bytes: unseenBytes }, ...used]);
  // The slope between two windows stands for the room halfway between them.
  const rates = curve.slice(1).map((end, i) => ({
    room: (curve[i].bytes + end.bytes) / 2,
    rate: slope(curve[i], end),
  }));
  rates.push({ room: allBytes, rate: 0 });
  const coldAnonBytes = reuse.windows.at(-1)?.coldAnonBytes;

  return {
    oomBelowBytes: floorBytes,
    ampleBytes: floorBytes + Math.max(unseenBytes, ...used.map(({ bytes }) => bytes)),
    swapWouldSaveBytes:
      coldAnonBytes === undefined ? null : Math.max(0, coldAnonBytes - swappableBytes),
    at(limitBytes) {
      const room = limitBytes - floorBytes;
      if (room < unseenBytes)
        return {
          limitBytes,
          readBackBytesPerSecond: null,
          isLowerBound: false,
          isUpperBound: false,
        };
      return {
        limitBytes,
        readBackBytesPerSecond: Math.round(interpolate(rates, room)),
        isLowerBound: room < (used.at(0)?.bytes ?? 0),
        isUpperBound: room >= curve.at(-1)!.bytes && room < allBytes,
      };
    },
  };
}

export function describeOutlook({
  readBackBytesPerSecond: rate,
  isLowerBound,
  isUpperBound,
}: Outlook): string {
  if (rate === null) return 'unknown: it evicts unobserved memory';
  if (rate === 0 && !isLowerBound) return 'nothing is read back';
  const about = isLowerBound ? 'at least' : isUpperBound ? 'at most' : 'about';
  return `reads back ${about} ${formatBytes(rate)}/s`;
}

interface Point {
  readonly seconds: number;
  readonly bytes: number;
}

const slope = (a: Point, b: Point): number => (b.bytes - a.bytes) / (b.seconds - a.seconds);

/** A true curve never falls and only flattens. Sampling noise can do both, so take the upper hull. */
function concave(points: readonly Point[]): Point[] {
  const hull: Point[] = [];
  for (const { seconds, bytes } of points) {
    const point = { seconds, bytes: Math.max(bytes, hull.at(-1)?.bytes ?? 0) };
    while (hull.length > 1 && slope(hull.at(-2)!, hull.at(-1)!) < slope(hull.at(-1)!, point))
      hull.pop();
    hull.push(point);
  }
  return hull;
}

function interpolate(rates: readonly { room: number; rate: number }[], room: number): number {
  const next = rates.findIndex((point) => point.room > room);
  if (next <= 0) return next === 0 ? rates[0].rate : 0;
  const [a, b] = [rates[next - 1], rates[next]];
  return a.rate + ((b.rate - a.rate) * (room - a.room)) / (b.room - a.room);
}
