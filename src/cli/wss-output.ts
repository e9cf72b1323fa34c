import { growthRows } from '../heatmap/breakdown.js';
import {
  explainUnknown,
  formatTime,
  knownPeakOf,
  UNKNOWN,
  workingSetRow,
} from '../heatmap/figures.js';
import { totalOf } from '../model/memory.js';
import { narrowingFor, targetName } from '../model/names.js';
import { printable } from '../model/printable.js';
import type { Snapshot, TargetSnapshot } from '../model/snapshot.js';
import { formatBytes, formatDuration } from '../model/units.js';
import { isHidden } from '../model/unknown.js';
import {
  WIDENING_CAUSES,
  type WideningCause,
  type WindowEstimate,
  type WorkingSetView,
} from '../model/views.js';
import type { CommandEnd } from '../targets/launcher.js';
import { breakdownLines } from '../terminal/breakdown.js';
import { table } from '../terminal/text.js';
import type { StartedCommand } from './session.js';
import {
  chargeRows,
  commandJson,
  describeEnd,
  footprintRow,
  peakResidentOf,
  type Row,
  rowIfKnown,
  SHARE_WORTH_A_REMEDY,
  targetJson,
  unobservedRows,
} from './target-output.js';

export interface WssResult extends Snapshot {
  readonly command?: StartedCommand;
  readonly shortestWindowMs: number;
  readonly lastedAWindow: boolean;
}

/** A cgroup without processes has no window, and that is its answer. So is memory that none can see. */
export function hasAnswer(
  { workingSet: view, processes }: TargetSnapshot,
  { lastedAWindow }: WssResult,
): boolean {
  if (view === undefined) return false;
  return view.windows.length > 0 || processes === 0 || (lastedAWindow && isHidden(view));
}

function endOf({ id }: TargetSnapshot, command?: StartedCommand): CommandEnd | undefined {
  return id === command?.targetId ? command.end : undefined;
}

export function wssJson({ route, targets, stats, command }: WssResult): string {
  const result = {
    route,
    cpuSeconds: stats.cpuSeconds,
    ...(command && { command: commandJson(command.words, command.end) }),
    targets: targets.map((target) => targetJson(target, endOf(target, command))),
  };
  return `${JSON.stringify(result, undefined, 2)}\n`;
}

export function wssText(result: WssResult): string {
  const { route, targets, command } = result;
  const blocks = targets.map((target) => {
    const end = endOf(target, command);
    const rows = rowsOf(target, end, result);
    return [
      `${printable(targetName(target))}, by the ${route} route${end ? `; it ${describeEnd(end)}` : ''}`,
      ...(rows.length > 0 ? table(rows, 'lrl') : ['not measured']).map((line) => `  ${line}`),
      ...(target.breakdown
        ? ['', ...breakdownLines(target.breakdown).map((line) => `  ${line}`)]
        : []),
    ].join('\n');
  });
  return `${blocks.join('\n\n')}\n`;
}

function rowsOf(target: TargetSnapshot, end: CommandEnd | undefined, result: WssResult): Row[] {
  const shortest = formatDuration(result.shortestWindowMs);
  const { workingSet: view, charge } = target;
  const peak = footprintRow('peak', 'peak resident', peakResidentOf(target, end));
  if (view === undefined && charge === undefined) return peak;
  if (view === undefined) return [['working set', '-', 'not measured'], ...chargeRows(charge)];

  const isPending = !hasAnswer(target, result);
  const pending: Row = ['working set', '-', `the first figure needs a little over ${shortest}`];
  return [
    ['resident', formatBytes(totalOf(view.residentBytes)), ''],
    ...peak,
    ...(isPending ? [pending] : workingSetRows(view)),
    ...footprintRow(
      'peakWorkingSet',
      'peak working set',
      knownPeakOf(view),
      `the highest figure over ${shortest}`,
    ),
    ...growthRows(target.growth, target.breakdown),
    // Before the first figure, memory that no sample has reached is merely waiting its turn.
    ...unobservedRows(
      { ...view.unobservedBytes, ...(isPending && { unsampled: 0 }) },
      totalOf(view.residentBytes),
    ),
    ...rowIfKnown(
      'in huge pages',
      view.hugeBytes || undefined,
      'where one access counts for up to 2 MiB',
    ),
    ...chargeRows(charge),
  ];
}

function workingSetRows(view: WorkingSetView): Row[] {
  if (view.windows.length > 0) return view.windows.flatMap((window) => windowRows(view, window));
  const whyUnknown = explainUnknown(view);
  return whyUnknown === undefined ? [] : [['working set', UNKNOWN, whyUnknown]];
}

function windowRows(view: WorkingSetView, estimate: WindowEstimate): Row[] {
  const { seconds, coldBytes, releasedBytes, ageSeconds } = estimate;
  const window = formatDuration(seconds * 1000);
  const [name, amount, note] = workingSetRow(view, estimate, `working set over ${window}`);
  const age = ageSeconds === undefined ? '' : `, read ${formatTime(ageSeconds * 1000)} ago`;
  return [
    [name, amount, note + age],
    ...doubtRows(estimate),
    ...rowIfKnown(
      '  released since',
      releasedBytes || undefined,
      'freed, or its process has exited',
    ),
    [`cold for ${window}`, formatBytes(totalOf(coldBytes)), ''],
  ];
}

/** What lies between the figure and the top of its interval, with the remedy where that is much. */
function doubtRows({ bytes: figureBytes, wideningBytes = {} }: WindowEstimate): Row[] {
  return Object.entries(wideningBytes).flatMap(([cause, bytes]): Row[] => {
    const why = `memory that ${WIDENING_CAUSES[cause as WideningCause]}`;
    const row: Row = ['  perhaps also used', formatBytes(bytes), why];
    const isMuch = bytes > figureBytes * SHARE_WORTH_A_REMEDY;
    return isMuch ? [row, ['', '', `(${narrowingFor(cause)})`]] : [row];
  });
}
