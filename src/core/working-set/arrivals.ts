// An anonymous page that is new to a view was faulted in, or else moved there with any bit.
import { PAGE_BYTES } from '../../model/memory.js';
import type { WindowUsage } from './usage-history.js';

/** Arrivals beyond this many times the page faults were moved there, not faulted in. */
const MOST_ARRIVALS_PER_FAULT = 1.25;

/** The bytes that faults, or the target's growth, prove to have been accessed. */
export function provenArrivals(arrivedBytes: number, { faults, grown }: WindowUsage): number {
  const faultedBytes = faults * PAGE_BYTES;
  const areFaults = arrivedBytes <= faultedBytes * MOST_ARRIVALS_PER_FAULT;
  return Math.min(arrivedBytes, Math.max(areFaults ? faultedBytes : 0, grown * PAGE_BYTES));
}

/** Where idle pages have left one place and as many have come to another unfaulted, they moved. */
export function idleMoves(arrivedBytes: number, vanishedIdle: number, usage: WindowUsage): number {
  const faultedBytes = Math.max(usage.faults, usage.grown) * PAGE_BYTES;
  return Math.max(0, Math.min(arrivedBytes - faultedBytes * MOST_ARRIVALS_PER_FAULT, vanishedIdle));
}
