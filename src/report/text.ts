import {
  bytesOf,
  explainUnknown,
  formatShare,
  formatTime,
  UNKNOWN,
  workingSetRow,
} from '../heatmap/figures.js';
import { type Footprint, footprintOf, formatPart } from '../heatmap/footprint.js';
import { unpackFrame } from '../heatmap/frame.js';
import { totalOf } from '../model/memory.js';
import { explainUnobserved, hexAddress } from '../model/names.js';
import { printable } from '../model/printable.js';
import { formatBytes } from '../model/units.js';
import type { RecordedRegion, RecordedSnapshot, RecordingInfo } from '../record/entries.js';
import { heatmapLines } from '../terminal/heatmap.js';
import type { Paint } from '../terminal/paint.js';
import { table } from '../terminal/text.js';
import { PERCENTILES } from './percentiles.js';
import type { TargetFacts, TargetSummary } from './summary.js';

const REGIONS_SHOWN = 10;
const HEATMAP_ROWS = 20;
const PART_NAMES: Readonly<Record<keyof Footprint, string>> = {
  peak: 'peak resident',
  peakWorkingSet: 'peak working set',
  charged: 'charged',
  kernel: 'kernel',
  swap: 'swapped out',
  limit: 'limit',
};

export interface TextOptions {
  readonly paint: Paint;
  readonly columns: number;
  readonly allRegions: boolean;
}

export function* textReport(
  { format, route, startedAt }: RecordingInfo,
  summaries: readonly TargetSummary[],
  options: TextOptions,
): Generator<string> {
  const facts = [`${format} recording`, startedAt, route && `route ${printable(route)}`];
  yield `${[...facts.filter(Boolean), counted(summaries.length, 'target')].join(', ')}\n`;
  for (const summary of summaries) {
    const target = summary.facts();
    const sections = [
      [options.paint.bold(printable(target.name)), overview(target, summary.last)],
      summary.last ? percentileLines(target) : [],
      workingSetLines(target),
      heatmapLines(summary.frameHistory.frames().map(unpackFrame), summary.mappings, {
        ...options,
        rows: HEATMAP_ROWS,
      }),
      regionLines(summary, options.allRegions),
    ];
    for (const lines of sections) if (lines.length > 0) yield `\n${lines.join('\n')}\n`;
  }
}

function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

function overview({ snapshots, skipped, seconds }: TargetFacts, last?: RecordedSnapshot): string {
  if (!last || seconds === null) return 'No snapshots: record for longer than one aggregation.';
  const span = `${counted(snapshots, 'snapshot')} in ${formatTime(seconds * 1000)}`;
  const sampling = last.intervals
    ? `the last has ${counted(last.samples, 'sample')} of ${formatTime(last.intervals.sampleMs)}`
    : 'intervals unknown, so rates are relative to the highest count';
  return `${span}${skipped > 0 ? ` (${skipped} skipped)` : ''}; ${sampling}`;
}

function percentileLines(facts: TargetFacts): string[] {
  const { hotBytes: hot, idleSeconds: idle, averageUnobservedBytes: unobserved } = facts;
  const bytes = (value: number | null): string => (value === null ? '-' : formatBytes(value));
  const time = (seconds: number | null): string =>
    seconds === null ? '-' : formatTime(seconds * 1000);
  const keys = PERCENTILES.map((percent) => `p${percent}` as const);
  return table(
    [
      ['', 'average', ...keys],
      ['hot bytes', bytes(hot.average), ...keys.map((key) => bytes(hot[key]))],
      ...(unobserved ? [['unobserved', bytes(unobserved)]] : []),
      ['idle time', '', ...keys.map((key) => time(idle[key]))],
    ],
    'lrrrrrr',
  );
}

function workingSetLines({ workingSet, charge }: TargetFacts): string[] {
  if (!workingSet) return [];
  const windows = workingSet.windows.map((window) =>
    workingSetRow(workingSet, window, `working set over ${formatTime(window.seconds * 1000)}`),
  );
  const whyNone = windows.length === 0 ? explainUnknown(workingSet) : undefined;
  if (whyNone !== undefined) windows.push(['working set', UNKNOWN, whyNone]);
  const unobserved = Object.entries(workingSet.unobservedBytes)
    .filter(([, bytes]) => bytes > 0)
    .map(([reason, bytes]) => ['unobserved', formatBytes(bytes), explainUnobserved(reason)]);
  const resident = ['resident', formatBytes(totalOf(workingSet.residentBytes))];
  const known = Object.entries(footprintOf({ workingSet, charge })).flatMap(([part, bytes]) =>
    bytes === undefined ? [] : [[PART_NAMES[part as keyof Footprint], formatPart(part, bytes)]],
  );
  return ['At the end', ...table([resident, ...known, ...windows, ...unobserved], 'lrl')];
}

function regionLines({ last, mappings }: TargetSummary, all: boolean): string[] {
  if (!last?.regions.length) return [];
  const heat = (region: RecordedRegion): number =>
    region.unobserved === undefined ? region.accesses * bytesOf(region) : -1;
  const busiest = last.regions.toSorted((a, b) => heat(b) - heat(a) || bytesOf(b) - bytesOf(a));
  const shown = new Set(all ? busiest : busiest.slice(0, REGIONS_SHOWN));
  const rows = last.regions
    .filter((region) => shown.has(region))
    .map((region) => {
      const { pid, start, end, accesses, ageMs, unobserved } = region;
      const middle = (start + end) / 2;
      const mapping = mappings.find((m) => m.pid === pid && m.start <= middle && middle < m.end);
      const rate = formatShare(Math.min(1, accesses / Math.max(1, last.samples)));
      return [
        String(pid ?? '-'),
        `${hexAddress(start)}-${hexAddress(end)}`,
        formatBytes(bytesOf(region)),
        unobserved === undefined ? rate : `? ${printable(unobserved)}`,
        ageMs === null || unobserved !== undefined ? '-' : formatTime(ageMs),
        mapping ? printable(mapping.name) || 'anonymous' : '-',
      ];
    });
  const title =
    shown.size < last.regions.length
      ? `The busiest ${shown.size} of the last snapshot's ${last.regions.length} regions (--regions lists all)`
      : 'Regions of the last snapshot';
  return [title, ...table([['pid', 'range', 'size', 'rate', 'age', 'mapping'], ...rows], 'rlrrrl')];
}
