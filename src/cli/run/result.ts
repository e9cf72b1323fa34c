import { basename } from 'node:path';
import { totalOf } from '../../model/memory.js';
import type { TargetSnapshot } from '../../model/snapshot.js';
import { formatBytesUp, formatDuration } from '../../model/units.js';
import type { CommandEnd } from '../../targets/launcher.js';
import { type Comparison, compare } from './baseline.js';
import type { WindowSummary } from './history.js';
import { peakOf, type Peak } from './peak.js';
import type { RunReport } from './read-report.js';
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

export interface RunResult extends Run, Watched, Peak {
  readonly target: TargetSnapshot;
  /** If not, the peak is a lower bound. */
  readonly peakCoversTree: boolean;
  /** Why a figure that a check depends on is missing. */
  readonly whyUncheckable?: string;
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
  const peak = peakOf(watched, end);
  const isCounted = peak.whyEstimated === undefined;
  // The sampler sees every figure of the shortest window, and the history only some.
  const exactPeak = target.workingSet?.peakWorkingSetBytes ?? 0;
  const workingSets = watched.history.summaries().map((summary, index, all) => {
    const bounded = (bytes: number): number => Math.min(bytes, peak.peakWithFilesBytes);
    // A window holds all of a shorter one, also from before it had a figure of its own.
    const held = all.slice(0, index + 1);
    const peakBytes = bounded(Math.max(exactPeak, ...held.map((of) => of.peakBytes)));
    const peakHighBytes = bounded(Math.max(peakBytes, ...held.map((of) => of.peakHighBytes)));
    const peakMostBytes = bounded(peakHighBytes + totalOf(watched.history.unobservedBytes));
    // Against the peaks, as any command is mostly shared libraries for a moment.
    const mostlyUnobserved =
      watched.history.peakUnobservedBytes > Math.max(peakBytes, peak.peakWithFilesBytes / 2);
    return { ...summary, peakBytes, peakHighBytes, peakMostBytes, mostlyUnobserved };
  });
  const result = {
    ...run,
    ...watched,
    target,
    ...peak,
    peakCoversTree: isCounted || watched.target !== undefined,
    whyUncheckable: isCounted && run.failOn === 'resident' ? undefined : watched.trouble,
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
  const { failOn, workingSets, whyUncheckable: trouble } = result;
  const figure = workingSets.length > 0 ? failOn : 'resident';
  const bytes =
    figure === 'resident'
      ? result.peakResidentBytes
      : Math.max(...workingSets.map(({ peakMostBytes }) => peakMostBytes));

  const isAbove = bytes > limitBytes;
  const tested =
    figure === 'resident'
      ? `the resident peak${failOn === figure ? '' : ' (there is no working set)'}, ${formatBytesUp(bytes)},`
      : `the peak working set, at most ${formatBytesUp(bytes)},`;
  const verdict =
    trouble !== undefined && !isAbove
      ? `FAILED: --fail-above cannot be checked: ${trouble}`
      : `${isAbove ? 'FAILED' : 'passed'}: ${tested} is ${isAbove ? 'above' : 'within'} ${formatBytesUp(limitBytes)}${isAbove || figure !== 'resident' ? '' : unseenBy(result, limitBytes)}`;
  return { figure, bytes, limitBytes, passed: !isAbove && trouble === undefined, verdict };
}

function unseenBy({ whyEstimated, peakMostBytes = 0 }: Peak, limitBytes: number): string {
  if (whyEstimated !== undefined)
    return ". It is an estimate, which may lack short bursts, tmpfs, shared memory that is not mapped, and the kernel's memory";
  return peakMostBytes > limitBytes
    ? '. A short burst while its page cache was changing may have gone higher'
    : '';
}
