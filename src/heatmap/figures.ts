// The figures that `top`, `report` and the page put beside a picture.
import { PAGE_BYTES, totalOf, type PageRange } from '../model/memory.js';
import { formatDuration } from '../model/units.js';
import type { WorkingSetView } from '../model/views.js';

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
}

export function totalsOf(view: WorkingSetView | undefined, seconds: number | undefined): Totals {
  if (!view) return {};
  const window = view.windows.find((candidate) => candidate.seconds === seconds);
  return {
    resident: totalOf(view.residentBytes),
    workingSet: window?.bytes,
    low: window?.lowBytes,
    high: window?.highBytes,
    cold: window && totalOf(window.coldBytes),
    unobserved: totalOf(view.unobservedBytes),
  };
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

/** Most of the mapped memory cannot be observed, so waiting for longer will not bring a figure. */
export function isHidden({ residentBytes, unobservedBytes }: WorkingSetView): boolean {
  const { unsampled = 0, page_cache: cache = 0 } = unobservedBytes;
  return totalOf(unobservedBytes) - unsampled - cache > (totalOf(residentBytes) - cache) / 2;
}
