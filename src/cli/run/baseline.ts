// Did a change make it worse? Sets a run's peak beside that of an earlier report.
import { formatBytesUp } from '../../model/units.js';
import type { RunReport } from './read-report.js';
import type { Figure, RunResult } from './result.js';

export interface Comparison {
  /** The figure that both runs have. */
  readonly figure: Figure;
  readonly bytes: number;
  readonly baselineBytes: number;
  /** As a share of the baseline, and negative for a fall. */
  readonly growth: number;
  /** These two are null without --fail-growth. */
  readonly mostGrowth: number | null;
  readonly passed: boolean | null;
  readonly verdict: string;
}

/** Gives a share. The sign is required, as a bare "10" could mean a size. */
export function parseGrowth(text: string): number {
  const percent = Number(/^(\d+(?:\.\d+)?|\.\d+) ?%$/.exec(text)?.[1]);
  if (Number.isFinite(percent)) return percent / 100;
  throw new RangeError('Give a percentage with its sign, such as 10%');
}

export function compare(result: RunResult, { targets: [before] }: RunReport): Comparison {
  const { failOn, failGrowth, workingSets, whyUncheckable: trouble } = result;
  const now = workingSets.at(0);
  const then = before.workingSets.find(({ seconds }) => seconds === now?.seconds);
  const areKnown = now && then && !now.mostlyUnobserved && !then.mostlyUnobserved;
  const [figure, bytes, baselineBytes] =
    areKnown && failOn === 'working-set'
      ? ([failOn, now.peakBytes, then.peakBytes] as const)
      : (['resident', result.peakResidentBytes, before.peakResidentBytes] as const);
  const growth = (bytes - baselineBytes) / Math.max(baselineBytes, 1);

  const name =
    figure === 'resident'
      ? `the resident peak${failOn === figure ? '' : ' (a working set is missing)'}`
      : 'the peak working set';
  const atLeast = (isWhole: boolean, amount: number): string =>
    `${isWhole ? '' : 'at least '}${formatBytesUp(amount)}`;
  const isAlike = (before.peakIsCounted ?? false) === (result.whyEstimated === undefined);
  const change = `${name} is ${atLeast(result.peakCoversTree, bytes)}, and the baseline's ${atLeast(before.peakCoversTree, baselineBytes)}: ${growth < 0 ? '' : '+'}${percent(growth)}${isAlike || figure !== 'resident' ? '' : ' (only one of them was counted by a cgroup)'}`;
  const figures = { figure, bytes, baselineBytes, growth };
  if (failGrowth === undefined)
    return { ...figures, mostGrowth: null, passed: null, verdict: change };

  const isAbove = growth > failGrowth;
  const passed = !isAbove && trouble === undefined;
  const verdict =
    passed || isAbove
      ? `${passed ? 'passed' : 'FAILED'}: ${change} is ${passed ? 'within' : 'above'} ${percent(failGrowth)}`
      : `FAILED: --fail-growth cannot be checked: ${trouble}`;
  return { ...figures, mostGrowth: failGrowth, passed, verdict };
}

function percent(share: number): string {
  return `${Number((share * 100).toFixed(1))}%`;
}
