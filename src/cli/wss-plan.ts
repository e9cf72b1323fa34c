import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_SAMPLER_OPTIONS, LIMITS } from '../model/sampler-options.js';
import type { Snapshot, TargetSnapshot } from '../model/snapshot.js';
import { formatDuration } from '../model/units.js';
import { isHidden } from '../model/unknown.js';
import type { Session } from './session.js';

/** The panel's first clears are paced over a few seconds, which a window must leave free. */
const SETTING_UP_MS = 8000;
const LEAST_SETTING_UP_SHARE = 0.05;
const LONGEST_WARM_UP_MS = 5000;
const SHORT_COMMAND_WINDOW_MS = 1000;
const MOST_OVERTIME_MS = 2000;
const OVERTIME_STEP_MS = 200;

export interface WssPlan {
  readonly windowsMs: readonly number[];
  /** Waiting keeps a command's start-up, which touches all its memory, out of the windows. */
  readonly sampleFromMs: number;
}

/** The wanted windows that fit the run, and in place of those that do not, the longest that does. */
export function planWindows(wantedMs: readonly number[], durationMs: number | undefined): WssPlan {
  if (durationMs === undefined) {
    // A command may exit at any time, and should have one window by then.
    const isShortEnough =
      wantedMs[0] <= SHORT_COMMAND_WINDOW_MS || wantedMs.length === LIMITS.windows;
    return {
      windowsMs: isShortEnough ? wantedMs : [SHORT_COMMAND_WINDOW_MS, ...wantedMs],
      sampleFromMs: 0,
    };
  }
  const leastSpareMs = Math.min(
    Math.max(durationMs * LEAST_SETTING_UP_SHARE, 500),
    SETTING_UP_MS / 2,
  );
  const windowsMs = wantedMs.filter((windowMs) => windowMs <= durationMs - leastSpareMs);
  const longestMs = roundDown(Math.max(durationMs - SETTING_UP_MS, durationMs / 2));
  if (windowsMs.length < wantedMs.length && longestMs >= (windowsMs.at(-1) ?? 0) * 1.5)
    windowsMs.push(longestMs);
  const spareMs = durationMs - windowsMs.at(-1)!;
  return {
    windowsMs,
    sampleFromMs: Math.min(Math.max((spareMs - 2000) * 0.6, 0), LONGEST_WARM_UP_MS),
  };
}

/** Tells of a window that stands in for another, and of any that the user chose and cannot have. */
export function describeChange(
  wantedMs: readonly number[],
  { windowsMs }: WssPlan,
  durationMs: number | undefined,
): string | undefined {
  const dropped = wantedMs.filter((windowMs) => !windowsMs.includes(windowMs));
  const standIn = windowsMs.find((windowMs) => !wantedMs.includes(windowMs));
  const areUsual = wantedMs.join() === DEFAULT_SAMPLER_OPTIONS.windowsMs.join();
  if (durationMs === undefined || dropped.length === 0 || (areUsual && standIn === undefined))
    return undefined;
  const named = (areUsual ? dropped.slice(0, 1) : dropped).map(formatDuration).join(' or ');
  const outcome =
    standIn === undefined ? 'it is left out' : `${formatDuration(standIn)} is measured instead`;
  const neededMs = dropped[0] + Math.min(dropped[0], SETTING_UP_MS) + 500;
  return `a window of ${named} does not fit in ${formatDuration(durationMs)}, so ${outcome}: for ${formatDuration(dropped[0])}, give --duration ${formatDuration(Math.ceil(neededMs / 1000) * 1000)}`;
}

/** On a busy machine a run's one sweep can come late. Its window is then worth a short wait. */
export async function finalSnapshot(session: Session): Promise<Snapshot> {
  const isPending = ({ workingSet: view, processes }: TargetSnapshot): boolean =>
    processes > 0 && view?.windows.length === 0 && !isHidden(view);
  for (;;) {
    const snapshot = await session.sampler.freshSnapshot();
    const mayWait = session.overtimeMs() >= 0 && session.overtimeMs() < MOST_OVERTIME_MS;
    if (!mayWait || !snapshot.targets.some(isPending)) return snapshot;
    await sleep(OVERTIME_STEP_MS);
  }
}

function roundDown(ms: number): number {
  const unitMs = ms >= 1000 ? 1000 : 100;
  return Math.floor(ms / unitMs) * unitMs;
}
