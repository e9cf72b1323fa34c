// The figures that `top`, `report` and the page put beside a picture.
import { PAGE_BYTES, totalOf, type PageRange } from '../model/memory.js';
import { formatBytes, formatDuration } from '../model/units.js';
import { isUnknown } from '../model/unknown.js';
import type { WindowEstimate, WorkingSetView } from '../model/views.js';

const USUAL_WINDOW_SECONDS = 60;

export function bytesOf({ start, end }: PageRange): number {
  return (end - start) * PAGE_BYTES;
}

/** A target's totals in one window. What is not known yet is undefined. */
export interface Totals {
  readonly resident?: number;
  readonly workingSet?: number;
  readonly low?: number;
  readonly high?: number;
  readonly cold?: number;
  readonly unobserved?: number;
  /** Set, in place of the working set and its interval, where most memory is unobserved. */
  readonly whyUnknown?: string;
}

export function totalsOf(view: WorkingSetView | undefined, seconds: number | undefined): Totals {
  if (!view) return {};
  const window = view.windows.find((candidate) => candidate.seconds === seconds);
  const whyUnknown = explainUnknown(view, window);
  const figure = whyUnknown === undefined ? window : undefined;
  return {
    resident: totalOf(view.residentBytes),
    workingSet: figure?.bytes,
    low: figure?.lowBytes,
    high: figure?.highBytes,
    whyUnknown,
    cold: window && totalOf(window.coldBytes),
    unobserved: totalOf(view.unobservedBytes),
  };
}

/** What is shown in the place of an amount. */
export const UNKNOWN = 'unknown';

/** Why the working set is unknown, and its bounds. Nothing if it is known, or still being measured. */
export function explainUnknown(view: WorkingSetView, window?: WindowEstimate): string | undefined {
  if (!isUnknown(view, window)) return undefined;
  if (window === undefined) return 'most memory is unobserved';
  const mostBytes = window.highBytes + totalOf(view.unobservedBytes);
  return `most memory is unobserved: anything from ${formatBytes(window.lowBytes)} to ${formatBytes(mostBytes)}`;
}

/** A window's working set as a name, an amount and a note. */
export function workingSetRow(
  view: WorkingSetView,
  window: WindowEstimate,
  name: string,
): [string, string, string] {
  const whyUnknown = explainUnknown(view, window);
  if (whyUnknown !== undefined) return [name, UNKNOWN, whyUnknown];
  const interval = `${formatBytes(window.lowBytes)} to ${formatBytes(window.highBytes)}`;
  return [name, formatBytes(window.bytes), `95% interval ${interval}`];
}

/** The highest figure is no peak of the working set while the figures are of its lesser part. */
export function knownPeakOf(view: WorkingSetView): number | undefined {
  return isUnknown(view, view.windows.at(0)) ? undefined : view.peakWorkingSetBytes;
}

/** The windows, in seconds, that some target has been watched for. */
export function windowsOf(targets: readonly { readonly workingSet?: WorkingSetView }[]): number[] {
  const all = targets.flatMap(({ workingSet }) => workingSet?.windows ?? []);
  return [...new Set(all.map(({ seconds }) => seconds))].sort((a, b) => a - b);
}

/** The window to show until the user chooses one. */
export function usualWindow(windows: readonly number[]): number | undefined {
  return windows.findLast((seconds) => seconds <= USUAL_WINDOW_SECONDS) ?? windows[0];
}

/** Largest first, and the unknown last. */
export function descending(a: number | undefined, b: number | undefined): number {
  return (b ?? -1) - (a ?? -1);
}

/** As exact as is worth reading: "340ms", "12.5s", "1h35m15.8s". */
export function formatTime(ms: number): string {
  const stepMs = ms < 10 ? 0.01 : ms < 1000 ? 1 : 100;
  return formatDuration(Math.round(ms / stepMs) * stepMs);
}

export function formatShare(share: number): string {
  return share > 0 && share < 0.01 ? '<1%' : `${Math.round(share * 100)}%`;
}
