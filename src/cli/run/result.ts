import { basename } from 'node:path';
import { totalOf } from '../../model/memory.js';
import type { TargetSnapshot } from '../../model/snapshot.js';
import { formatBytes, formatDuration } from '../../model/units.js';
import type { CommandEnd } from '../../targets/launcher.js';
import { peakResidentOf } from '../target-output.js';
import { type Comparison, compare } from './baseline.js';
import type { WindowSummary } from './history.js';
import type { RunReport } from './report.js';
import type { Watched } from './watch.js';

export type Figure = 'resident' | 'working-set';

export interface Run {
  readonly words: readonly string[];
  readonly pid: number;
  readonly end: CommandEnd;
  readonly windowsMs: readonly number[];
  readonly failAbove?: number;
  readonly failOn: Figure;
  readonly baseline?: RunReport;
  readonly failGrowth?: number;
}

export interface Check {
  /** The figure that was really tested. */
  readonly figure: Figure;
  readonly bytes: number;
  readonly limitBytes: number;
  readonly passed: boolean;
  readonly verdict: string;
}

export interface RunWindow extends WindowSummary {
  /** The most that the peak can have been, with what was unobserved. */
  readonly peakMostBytes: number;
  /** Its figures are of the lesser part, so the peak of the working set is unknown. */
  readonly mostlyUnobserved: boolean;
}

export interface RunResult extends Run, Watched {
  readonly target: TargetSnapshot;
  /** If not, the peak is a lower bound. */
  readonly wasSampled: boolean;
  readonly peakResidentBytes: number;
  /** Ascending, and empty if there is no working set. */
  readonly workingSets: readonly RunWindow[];
  readonly whyNoWorkingSet?: string;
  readonly check?: Check;
  readonly comparison?: Comparison;
}

export function resultOf(run: Run, watched: Watched): RunResult {
  const { words, pid, end, failAbove, baseline } = run;
  const target = watched.target ?? {
    id: `pid ${pid}`,
    labels: { pid: String(pid), comm: basename(words[0]) },
    processes: 0,
    backingOff: false,
    budgetLimited: false,
  };
  const peakResidentBytes = Math.max(peakResidentOf(target, end)!, watched.proportionalBytes ?? 0);
  // The sampler sees every figure of the shortest window, and the history only some.
  const exactPeak = target.workingSet?.peakWorkingSetBytes ?? 0;
  const workingSets = watched.history.summaries().map((summary, index) => {
    const bounded = (bytes: number): number => Math.min(bytes, peakResidentBytes);
    const peakBytes = bounded(Math.max(summary.peakBytes, index === 0 ? exactPeak : 0));
    const peakHighBytes = bounded(Math.max(summary.peakHighBytes, peakBytes));
    const peakMostBytes = bounded(peakHighBytes + totalOf(watched.history.unobservedBytes));
    // Against the peaks, as any command is mostly shared libraries for a moment.
    const mostlyUnobserved =
      watched.history.peakUnobservedBytes > Math.max(peakBytes, peakResidentBytes / 2);
    return { ...summary, peakBytes, peakHighBytes, peakMostBytes, mostlyUnobserved };
  });
  const result = {
    ...run,
    ...watched,
    target,
    wasSampled: watched.target !== undefined,
    peakResidentBytes,
    workingSets,
    whyNoWorkingSet: workingSets.length > 0 ? undefined : whyNoWorkingSet(run, watched),
  };
  return {
    ...result,
    check: failAbove === undefined ? undefined : check(result, failAbove),
    comparison: baseline && compare(result, baseline),
  };
}

function whyNoWorkingSet({ end, windowsMs }: Run, { trouble }: Watched): string {
  if (trouble !== undefined) return trouble;
  const window = formatDuration(windowsMs[0]);
  return end.seconds * 1000 < 3 * windowsMs[0]
    ? `the command ended before it had been watched for a whole window of ${window}`
    : `no window of ${window} could be measured: its processes were too short-lived, or unobserved`;
}

/** A check must not pass on what was not seen, so it takes the most that the figure can be. */
function check(result: RunResult, limitBytes: number): Check {
  const { failOn, peakResidentBytes, workingSets, trouble } = result;
  const figure = workingSets.length > 0 ? failOn : 'resident';
  const bytes =
    figure === 'resident'
      ? peakResidentBytes
      : Math.max(...workingSets.map(({ peakMostBytes }) => peakMostBytes));

  const isAbove = bytes > limitBytes;
  const tested =
    figure === 'resident'
      ? `the resident peak${failOn === figure ? '' : ' (there is no working set)'}, ${formatBytes(bytes)},`
      : `the peak working set, at most ${formatBytes(bytes)},`;
  const verdict =
    trouble !== undefined && !isAbove
      ? `FAILED: --fail-above cannot be checked: ${trouble}`
      : `${isAbove ? 'FAILED' : 'passed'}: ${tested} is ${isAbove ? 'above' : 'within'} ${formatBytes(limitBytes)}`;
  return { figure, bytes, limitBytes, passed: !isAbove && trouble === undefined, verdict };
}
