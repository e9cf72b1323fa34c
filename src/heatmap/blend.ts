import type { Frame, Span } from './frame.js';

/** Region bounds are random, so without a limit every blend would have more spans than the last. */
export const MOST_BLENDED_SPANS = 600;

/** The mean of two frames that follow each other. Unobserved snapshots count for nothing in it. */
export function blend(earlier: Frame, later: Frame): Frame {
  return {
    startMs: Math.min(earlier.startMs, later.startMs),
    endMs: Math.max(earlier.endMs, later.endMs),
    snapshots: earlier.snapshots + later.snapshots,
    spans: simplify(overlay(earlier.spans, later.spans)),
    windows: later.windows,
  };
}

function overlay(earlier: readonly Span[], later: readonly Span[]): Span[] {
  const spans: Span[] = [];
  let [i, j, pid, at] = [0, 0, -1, 0];
  while (i < earlier.length || j < later.length) {
    const nextPid = Math.min(earlier[i]?.pid ?? Infinity, later[j]?.pid ?? Infinity);
    if (nextPid !== pid) [pid, at] = [nextPid, 0];
    const a = earlier[i]?.pid === pid ? earlier[i] : undefined;
    const b = later[j]?.pid === pid ? later[j] : undefined;
    const start = Math.max(at, Math.min(a?.start ?? Infinity, b?.start ?? Infinity));
    const end = Math.min(nextEdge(a, start), nextEdge(b, start));
    if (end > start) {
      const inA = a && a.start <= start ? a : undefined;
      const inB = b && b.start <= start ? b : undefined;
      append(spans, mix(inA, inB, start, end), 0);
      at = end;
    }
    if (a && a.end <= end) i++;
    if (b && b.end <= end) j++;
  }
  return spans;
}

function nextEdge(span: Span | undefined, at: number): number {
  if (!span) return Infinity;
  return span.start > at ? span.start : span.end;
}

function mix(a: Span | undefined, b: Span | undefined, start: number, end: number): Span {
  const laterTellsMore = b && (b.unobserved === undefined || !a || a.unobserved !== undefined);
  const main = (laterTellsMore ? b : a) as Span;
  const { pid, ageMs, unobserved } = main;
  let { rate, weight } = main;
  if (a && b && a.unobserved === undefined && b.unobserved === undefined) {
    weight = a.weight + b.weight;
    rate = a.rate + ((b.rate - a.rate) * b.weight) / weight;
  }
  return { pid, start, end, rate, ageMs, unobserved, weight };
}

/** Joins the span to the last one if that misplaces no more than `tolerance` pages of heat. */
function append(spans: Span[], span: Span, tolerance: number): void {
  const last = spans[spans.length - 1] as Span | undefined;
  if (last?.pid !== span.pid || last.end !== span.start || last.unobserved !== span.unobserved) {
    return void spans.push(span);
  }
  const lastPages = last.end - last.start;
  const pages = span.end - span.start;
  const step = span.rate - last.rate;
  if (Math.abs(step) * Math.min(lastPages, pages) > tolerance) return void spans.push(span);
  const { pid, ageMs, unobserved, weight } = lastPages > pages ? last : span;
  const rate = last.rate + (step * pages) / (lastPages + pages);
  spans[spans.length - 1] = {
    pid,
    start: last.start,
    end: span.end,
    rate,
    ageMs,
    unobserved,
    weight,
  };
}

function simplify(detailed: Span[]): Span[] {
  let spans = detailed;
  const totalPages = spans.reduce((sum, { start, end }) => sum + end - start, 0);
  const finest = totalPages / 2 ** 20;
  for (let tolerance = finest; tolerance < totalPages; tolerance *= 4) {
    if (spans.length <= MOST_BLENDED_SPANS) return spans;
    const joined: Span[] = [];
    for (const span of spans) append(joined, span, tolerance);
    spans = joined;
  }
  // Spans that do not touch cannot be joined: the smallest, too small to see, are left out.
  const bySize = spans.toSorted((a, b) => b.end - b.start - (a.end - a.start));
  const largest = new Set(bySize.slice(0, MOST_BLENDED_SPANS));
  return spans.filter((span) => largest.has(span));
}
