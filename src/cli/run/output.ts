import { formatTime, UNKNOWN } from '../../heatmap/figures.js';
import { printable } from '../../model/printable.js';
import { formatBytes, formatDuration } from '../../model/units.js';
import { table } from '../../terminal/text.js';
import {
  commandJson,
  describeEnd,
  type Row,
  rowIfKnown,
  targetJson,
  unobservedRows,
} from '../target-output.js';
import { higherOf, type Point } from './history.js';
import type { RunResult } from './result.js';

const BARS = '▁▂▃▄▅▆▇█';
const CHART_COLUMNS = 48;
const FEWEST_CHART_POINTS = 3;
const LONGEST_COMMAND = 60;

/** The shape of `wss --json`, with more fields. What is unknown is null. */
export function runJson(result: RunResult): string {
  const { words, end, target, history, workingSets, check } = result;
  const report = {
    route: result.route ?? null,
    cpuSeconds: result.cpuSeconds ?? null,
    command: commandJson(words, end),
    targets: [
      {
        ...targetJson(target, end),
        peakResidentBytes: result.peakResidentBytes,
        peakCoversTree: result.wasSampled,
        peakWorkingSetBytes: workingSets.at(0)?.peakBytes ?? null,
        typicalWorkingSetBytes: workingSets.at(0)?.typicalBytes ?? null,
        whyNoWorkingSet: result.whyNoWorkingSet ?? null,
        workingSets,
        peakUnobservedByReason: history.unobservedBytes,
        pageCacheBytes: history.mappedCacheBytes ?? null,
        pageTableBytes: result.pageTableBytes ?? null,
        missedSeconds: result.missedSeconds ?? null,
        timeline: history.points,
      },
    ],
    check: check ?? null,
  };
  return `${JSON.stringify(report, undefined, 2)}\n`;
}

export function runText(result: RunResult): string {
  const { words, end, history, check } = result;
  const command = printable(words.join(' '));
  const shown =
    command.length > LONGEST_COMMAND ? `${command.slice(0, LONGEST_COMMAND - 1)}…` : command;
  const traffic = `it read ${formatBytes(end.readBytes)} from storage and wrote ${formatBytes(end.writtenBytes)}`;
  const rows: Row[] = [
    ['peak resident', formatBytes(result.peakResidentBytes), whatThePeakCovers(result)],
    ...workingSetRows(result),
    ...unobservedRows(history.unobservedBytes, result.peakResidentBytes),
    ...rowIfKnown('page cache', history.mappedCacheBytes, `mapped; ${traffic}`),
    ...rowIfKnown(
      'kernel',
      result.pageTableBytes,
      'page tables; the rest is counted only for cgroups',
    ),
  ];
  const lines = [
    ...table(rows, 'lrl'),
    ...chart(history.points, result.peakResidentBytes),
    ...(end.leftProcesses ? ['It left processes running, which are counted until now.'] : []),
    ...(check ? [check.verdict] : []),
  ];
  const body = lines.map((line) => `  ${line}`.trimEnd()).join('\n');
  return `memheat: ${shown} ${describeEnd(end)}\n${body}\n`;
}

function whatThePeakCovers({ wasSampled, missedSeconds, proportionalBytes }: RunResult): string {
  if (!wasSampled) {
    return proportionalBytes === undefined
      ? 'its largest process only: several at once may have held more'
      : 'at least: its processes could be added up only now and then';
  }
  const from = missedSeconds ? ` from ${formatTime(missedSeconds * 1000)} on` : '';
  return `all its processes${from}, shared pages counted once`;
}

function workingSetRows({ workingSets, whyNoWorkingSet }: RunResult): Row[] {
  if (whyNoWorkingSet !== undefined) return [['working set', '-', printable(whyNoWorkingSet)]];
  return workingSets.map(
    ({ seconds, peakBytes, peakHighBytes, typicalBytes, mostlyUnobserved }) => {
      const name = `peak working set, ${formatDuration(seconds * 1000)}`;
      const peak = formatBytes(peakBytes);
      return mostlyUnobserved
        ? [name, UNKNOWN, `most memory was unobserved; ${peak} was seen in use`]
        : [
            name,
            peak,
            `at most ${formatBytes(peakHighBytes)} (95%); typically ${formatBytes(typicalBytes)}`,
          ];
    },
  );
}

/** Both lines have one scale, from nothing to the resident peak. */
function chart(points: readonly Point[], peakBytes: number): string[] {
  if (points.length < FEWEST_CHART_POINTS) return [];
  const seconds = points.at(-1)!.seconds;
  const columns = Array.from({ length: CHART_COLUMNS }, (_, column) => {
    const [from, to] = [column, column + 1].map((edge) => (seconds * edge) / CHART_COLUMNS);
    // A point stands for the time since the one before it.
    return points
      .filter((point, i) => point.seconds > from && (points[i - 1]?.seconds ?? 0) < to)
      .reduce(higherOf);
  });
  const bar = (bytes: number | null): string =>
    bytes === null
      ? ' '
      : BARS[Math.min(Math.floor((bytes / peakBytes) * BARS.length), BARS.length - 1)];
  const rows = [
    ['resident', columns.map(({ residentBytes }) => bar(residentBytes)).join('')],
    ['working set', columns.map(({ workingSetBytes }) => bar(workingSetBytes)).join('')],
    ['', `0s${formatTime(seconds * 1000).padStart(CHART_COLUMNS - 2)}`],
  ];
  return ['', ...table(rows, 'll')];
}
