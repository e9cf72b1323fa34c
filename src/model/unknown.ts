// When a figure speaks for too little of a target to be called its working set.
import { totalOf } from './memory.js';
import type { WindowEstimate, WorkingSetView } from './views.js';

/** Most of the mapped memory cannot be observed, so waiting for longer will not bring a figure. */
export function isHidden({ residentBytes, unobservedBytes }: WorkingSetView): boolean {
  const { unsampled = 0, page_cache: cache = 0 } = unobservedBytes;
  return totalOf(unobservedBytes) - unsampled - cache > (totalOf(residentBytes) - cache) / 2;
}

/** More is unobserved, for whatever reason, than the window's figure speaks for. Or none will come. */
export function isUnknown(view: WorkingSetView, window: WindowEstimate | undefined): boolean {
  if (window === undefined) return isHidden(view);
  return totalOf(view.unobservedBytes) > window.bytes + totalOf(window.coldBytes);
}
