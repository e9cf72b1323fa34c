// The heatmap: lays regions out by address and time. Unobserved memory never gets a heat.
// It draws for the terminal and for the page alike, so it uses nothing of Node's.
import type { PageRange } from '../model/memory.js';
import type { WindowEstimate } from '../model/views.js';

/** A region as it is drawn. */
export interface Span extends PageRange {
  /** 0 where the addresses belong to no process. */
  readonly pid: number;
  /** The share of samples that found an access. It means nothing if the span is unobserved. */
  readonly rate: number;
  readonly ageMs: number | null;
  readonly unobserved: string | undefined;
  /** How many snapshots `rate` is the mean of. */
  readonly weight: number;
}

export type WindowPoint = readonly [seconds: number, bytes: number, low: number, high: number];

/** One column of a heatmap: one snapshot, or the mean of several. */
export interface Frame {
  readonly startMs: number;
  readonly endMs: number;
  readonly snapshots: number;
  /** Ascending by pid, then by address. */
  readonly spans: readonly Span[];
  /** The working set at the end of the frame. */
  readonly windows: readonly WindowPoint[];
}

/** A frame as compact JSON. Each span is: pid step, gap, pages, rate or reason, age. */
export type PackedFrame = Omit<Frame, 'spans'> & { readonly spans: (number | string | null)[] };

const FIELDS_PER_SPAN = 5;
const RATE_STEPS = 1000;
const AGE_STEP_MS = 100;

interface Aggregation<R> {
  readonly startMs: number;
  readonly endMs: number;
  readonly samples: number;
  readonly regions: readonly R[];
}

/** A region in which no page was resident is a gap, and would swamp the picture if it were drawn. */
export function holdsMemory({ unobserved }: { readonly unobserved?: string }): boolean {
  return unobserved !== 'absent';
}

export function toFrame<R extends PageRange & Partial<Span> & { readonly accesses: number }>(
  { startMs, endMs, samples, regions }: Aggregation<R>,
  ageMsOf: (region: R) => number | null,
  windows: readonly WindowEstimate[] = [],
): Frame {
  const spans = regions.filter(holdsMemory).map((region): Span => {
    const { pid = 0, start, end, accesses, unobserved } = region;
    const rate = Math.min(1, accesses / Math.max(1, samples));
    return { pid, start, end, rate, ageMs: ageMsOf(region), unobserved, weight: 1 };
  });
  return {
    startMs,
    endMs,
    snapshots: 1,
    spans: spans.sort((a, b) => a.pid - b.pid || a.start - b.start),
    windows: windows.map(({ seconds, bytes, lowBytes, highBytes }) => {
      return [seconds, Math.round(bytes), Math.round(lowBytes), Math.round(highBytes)];
    }),
  };
}

export function packFrame(frame: Frame): PackedFrame {
  const spans: PackedFrame['spans'] = [];
  let [lastPid, lastEnd] = [0, 0];
  for (const { pid, start, end, rate, ageMs, unobserved } of frame.spans) {
    // However rare an access was, it must not be rounded to none.
    const steps = rate > 0 ? Math.max(1, Math.round(rate * RATE_STEPS)) : 0;
    const age = ageMs === null ? null : Math.round(ageMs / AGE_STEP_MS);
    spans.push(pid - lastPid, start - lastEnd, end - start, unobserved ?? steps, age);
    lastPid = pid;
    lastEnd = end;
  }
  return { ...frame, spans };
}

export function unpackFrame(packed: PackedFrame): Frame {
  const spans: Span[] = [];
  let [pid, end] = [0, 0];
  for (let at = 0; at < packed.spans.length; at += FIELDS_PER_SPAN) {
    const fields = packed.spans.slice(at, at + FIELDS_PER_SPAN);
    const [pidStep, gap, pages, heat, age] = fields as [
      number,
      number,
      number,
      number | string,
      number | null,
    ];
    const start = end + gap;
    pid += pidStep;
    end = start + pages;
    spans.push({
      pid,
      start,
      end,
      rate: typeof heat === 'number' ? heat / RATE_STEPS : 0,
      ageMs: age === null ? null : age * AGE_STEP_MS,
      unobserved: typeof heat === 'string' ? heat : undefined,
      weight: packed.snapshots,
    });
  }
  return { ...packed, spans };
}
