import { growthRows } from '../heatmap/breakdown.js';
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
import type { NamedMapping } from '../model/snapshot.js';
import { formatBytes } from '../model/units.js';
import type { RecordedRegion, RecordedSnapshot, RecordingInfo } from '../record/entries.js';
import { breakdownLines } from '../terminal/breakdown.js';
import { heatmapLines } from '../terminal/heatmap.js';
import type { Paint } from '../terminal/paint.js';
import { table } from '../terminal/text.js';
import { mappingOf } from './from-regions.js';
import { idleToShow, PERCENTILES } from './percentiles.js';
import type { TargetFacts, TargetSummary } from './summary.js';

const REGIONS_SHOWN = 10;
const HEATMAP_ROWS = 20;
const BAR_COLUMNS = 40;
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
      workingSetLines(target),
      target.breakdown ? breakdownLines(target.breakdown) : [],
      summary.last ? percentileLines({ ...target, idleSeconds: idleToShow(target, format) }) : [],
      idleLines(target),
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
  const lines = table(
    [
      ['', 'average', ...keys],
      ['hot bytes', bytes(hot.average), ...keys.map((key) => bytes(hot[key]))],
      ...(unobserved ? [['unobserved', bytes(unobserved)]] : []),
      ['idle time', '', ...keys.map((key) => time(idle[key]))],
    ],
    'lrrrrrr',
  );
  const why =
    "Hot bytes are those of whole regions that one snapshot found in use, so they differ from a window's working set.";
  return facts.workingSet ? [...lines, why] : lines;
}

function idleLines({ bytesByIdleTime: classes }: TargetFacts): string[] {
  const mostBytes = Math.max(...classes.map(({ bytes }) => bytes));
  const rows = classes.map(({ leastSeconds, bytes }) => [
    leastSeconds === null
      ? 'in use'
      : leastSeconds
        ? `${formatTime(leastSeconds * 1000)} or more`
        : 'a moment',
    formatBytes(bytes),
    '█'.repeat(Math.ceil((bytes / mostBytes) * BAR_COLUMNS)),
  ]);
  return rows.length > 0
    ? ["The last snapshot's regions, by how long they had been idle", ...table(rows, 'lrl')]
    : [];
}

function workingSetLines({ workingSet, charge, growth, breakdown }: TargetFacts): string[] {
  if (!workingSet) return [];
  const windows = workingSet.windows.flatMap((window) => {
    const time = formatTime(window.seconds * 1000);
    return [
      workingSetRow(workingSet, window, `working set over ${time}`),
      [`cold for ${time}`, formatBytes(totalOf(window.coldBytes)), ''],
    ];
  });
  const whyNone = windows.length === 0 ? explainUnknown(workingSet) : undefined;
  if (whyNone !== undefined) windows.push(['working set', UNKNOWN, whyNone]);
  const unobserved = Object.entries(workingSet.unobservedBytes)
    .filter(([, bytes]) => bytes > 0)
    .map(([reason, bytes]) => ['unobserved', formatBytes(bytes), explainUnobserved(reason)]);
  const resident = ['resident', formatBytes(totalOf(workingSet.residentBytes))];
  const known = Object.entries(footprintOf({ workingSet, charge })).flatMap(([part, bytes]) =>
    bytes === undefined ? [] : [[PART_NAMES[part as keyof Footprint], formatPart(part, bytes)]],
  );
  return [
    'At the end',
    ...table(
      [resident, ...known, ...windows, ...unobserved, ...growthRows(growth, breakdown)],
      'lrl',
    ),
  ];
}

/** Regions are split at random, so neighbours of one mapping and about one rate are one band. */
function joinedBands(
  { regions, samples }: RecordedSnapshot,
  mappings: readonly NamedMapping[],
): RecordedRegion[] {
  const classOf = ({ accesses, unobserved }: RecordedRegion): unknown =>
    unobserved ?? Math.ceil((2 * accesses) / Math.max(samples, 1));
  const bands: RecordedRegion[] = [];
  regions.forEach((region, i) => {
    const [before, band] = [regions[i - 1], bands.at(-1)!];
    const joins =
      before?.end === region.start &&
      before.pid === region.pid &&
      classOf(before) === classOf(region) &&
      mappingOf(before, mappings) === mappingOf(region, mappings);
    if (!joins) return void bands.push(region);
    const share = bytesOf(region) / (bytesOf(band) + bytesOf(region));
    const accesses = band.accesses + (region.accesses - band.accesses) * share;
    bands[bands.length - 1] = {
      ...band,
      end: region.end,
      accesses,
      ageMs: band.ageMs && Math.min(band.ageMs, region.ageMs!),
    };
  });
  return bands;
}

function regionLines({ last, mappings }: TargetSummary, all: boolean): string[] {
  if (!last?.regions.length) return [];
  const heat = (region: RecordedRegion): number =>
    region.unobserved === undefined ? region.accesses * bytesOf(region) : -1;
  const regions =
    all || last.regions.length <= REGIONS_SHOWN ? last.regions : joinedBands(last, mappings);
  const busiest = regions.toSorted((a, b) => heat(b) - heat(a) || bytesOf(b) - bytesOf(a));
  const shown = new Set(all ? busiest : busiest.slice(0, REGIONS_SHOWN));
  const rows = regions
    .filter((region) => shown.has(region))
    .map((region) => {
      const { pid, start, end, accesses, ageMs, unobserved } = region;
      const mapping = mappingOf(region, mappings);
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
      ? `The busiest ${shown.size} bands of the last snapshot's ${last.regions.length} regions (--regions lists all)`
      : 'Regions of the last snapshot';
  return [title, ...table([['pid', 'range', 'size', 'rate', 'age', 'mapping'], ...rows], 'rlrrrl')];
}
