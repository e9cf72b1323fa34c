import { growthRows } from '../../heatmap/breakdown.js';
import { formatTime, UNKNOWN } from '../../heatmap/figures.js';
import { printable } from '../../model/printable.js';
import { formatBytes, formatBytesUp, formatDuration } from '../../model/units.js';
import { breakdownLines } from '../../terminal/breakdown.js';
import { table } from '../../terminal/text.js';
import { describeEnd, type Row, rowIfKnown, unobservedRows } from '../target-output.js';
import { higherOf, type Point } from './history.js';
import { shortName } from './largest-processes.js';
import type { RunReport } from './read-report.js';
import { reportOf } from './report.js';
import type { RunResult } from './result.js';

const BARS = '▁▂▃▄▅▆▇█';
const CHART_COLUMNS = 48;
const FEWEST_CHART_POINTS = 3;
const LONGEST_COMMAND = 60;
const NEAR_PEAK_SHARE = 0.8;
const LEAST_LISTED_BYTES = 2 ** 20;

type Target = RunReport['targets'][0];

export function runJson(result: RunResult): string {
  return `${JSON.stringify(reportOf(result), undefined, 2)}\n`;
}

export function runText(result: RunResult): string {
  return reportText(reportOf(result));
}

export function reportText({ command, targets: [target], check, baseline }: RunReport): string {
  const words = printable(command.arguments.join(' '));
  const shown = words.length > LONGEST_COMMAND ? `${words.slice(0, LONGEST_COMMAND - 1)}…` : words;
  const traffic = `it read ${formatBytes(command.readBytes)} from storage and wrote ${formatBytes(command.writtenBytes)}`;
  const rows: Row[] = [
    ['peak resident', formatBytesUp(target.peakResidentBytes), whatThePeakCovers(target)],
    ...workingSetRows(target),
    ...growthRows(target.growth, target.breakdown),
    ...unobservedRows(target.peakUnobservedByReason, target.peakResidentBytes),
    ...cacheRows(target, traffic),
    ...rowIfKnown(
      'kernel',
      target.peakIsCounted ? undefined : (target.pageTableBytes ?? undefined),
      'page tables; the rest is counted only for cgroups',
    ),
  ];
  const lines = [
    ...table(rows, 'lrl'),
    ...(target.whyEstimated
      ? [`The peak is an estimate, as ${printable(target.whyEstimated)}.`]
      : []),
    ...largestLines(target),
    ...(target.breakdown ? ['', ...breakdownLines(target.breakdown)] : []),
    ...chart(target.timeline, target.peakResidentBytes),
    ...(command.leftProcesses ? ['It left processes running, which are counted until now.'] : []),
    ...[baseline, check].flatMap((tested) => (tested ? printable(tested.verdict) : [])),
  ];
  const body = lines.map((line) => `  ${line}`.trimEnd()).join('\n');
  return `memheat: ${shown} ${printable(describeEnd(command))}\n${body}\n`;
}

function whatThePeakCovers(target: Target): string {
  const { peakCoversTree, peakIsOfLargestProcess, missedSeconds } = target;
  if (target.peakIsCounted)
    return "anonymous, shared, tmpfs and kernel memory, by its cgroup's count";
  if (!peakCoversTree) {
    return peakIsOfLargestProcess
      ? 'its largest process only: several at once may have held more'
      : 'at least: its processes could be added up only now and then';
  }
  const from = missedSeconds ? ` from ${formatTime(missedSeconds * 1000)} on` : '';
  return `all its processes${from}, shared pages counted once`;
}

function cacheRows(target: Target, traffic: string): Row[] {
  const { pageCacheBytes, chargedCacheBytes, usedCacheBytes } = target;
  if (!target.peakIsCounted)
    return rowIfKnown('page cache', pageCacheBytes ?? undefined, `mapped; ${traffic}`);
  return [
    ...rowIfKnown('page cache', chargedCacheBytes ?? undefined, `not in the peak; ${traffic}`),
    ...rowIfKnown('cache in use', usedCacheBytes ?? undefined, 'read, written or mapped'),
  ];
}

function largestLines(target: Target): string[] {
  const largest = target.atPeak?.largest.filter(({ bytes }) => bytes >= LEAST_LISTED_BYTES) ?? [];
  if (largest.length === 0) return [];
  const { bytes, count } = target.atPeak!;
  const fileBytes = target.peakIsCounted ? 0 : (target.pageCacheBytes ?? 0);
  const isOfPeak = bytes >= (target.peakResidentBytes - fileBytes) * NEAR_PEAK_SHARE;
  const when = isOfPeak
    ? 'at the peak'
    : `at ${formatBytes(bytes)}, as the peak was too brief to list`;
  const rows = largest.map((one) => [printable(shortName(one.arguments)), formatBytes(one.bytes)]);
  const which = count > largest.length ? `The largest of ${count} processes` : 'Its processes';
  return ['', `${which} ${when}:`, ...table(rows, 'lr').map((line) => `  ${line}`)];
}

function workingSetRows({ workingSets, whyNoWorkingSet }: Target): Row[] {
  if (whyNoWorkingSet !== null) return [['working set', '-', printable(whyNoWorkingSet)]];
  return workingSets.map((window) => {
    const name = `peak working set, ${formatDuration(window.seconds * 1000)}`;
    const [peak, most, typical] = [
      window.peakBytes,
      window.peakMostBytes ?? window.peakHighBytes,
      window.typicalBytes,
    ].map(formatBytesUp);
    return window.mostlyUnobserved
      ? [name, UNKNOWN, `most memory was unobserved; ${peak} was seen in use`]
      : [name, peak, `at most ${most} (95%); typically ${typical}`];
  });
}

/** Both lines have one scale, from nothing to the most that was resident. */
function chart(points: readonly Point[], peakBytes: number): string[] {
  if (points.length < FEWEST_CHART_POINTS) return [];
  const seconds = points.at(-1)!.seconds;
  const columns = Array.from({ length: CHART_COLUMNS }, (_, column) => {
    const [from, to] = [column, column + 1].map((edge) => (seconds * edge) / CHART_COLUMNS);
    // A point stands for the time since the one before it.
    return points
      .filter((point, i) => point.seconds > from && (points[i - 1]?.seconds ?? 0) < to)
      .reduce(higherOf, { seconds: 0, residentBytes: 0, workingSetBytes: null });
  });
  const topBytes = Math.max(peakBytes, ...columns.map(({ residentBytes }) => residentBytes));
  const bar = (bytes: number | null): string =>
    bytes === null
      ? ' '
      : BARS[Math.min(Math.floor((bytes / topBytes) * BARS.length), BARS.length - 1)];
  const rows = [
    ['resident', columns.map(({ residentBytes }) => bar(residentBytes)).join('')],
    ['working set', columns.map(({ workingSetBytes }) => bar(workingSetBytes)).join('')],
    ['', `0s${formatTime(seconds * 1000).padStart(CHART_COLUMNS - 2)}`],
  ];
  return ['', ...table(rows, 'll')];
}
