// What is known about lower limits for one target, and how far it can be trusted.
import { figuresOf, needOf } from '../../advice/need.js';
import { describeOutlook, reuseOf, whatIf, type WhatIf } from '../../advice/what-if.js';
import { explainUnknown } from '../../heatmap/figures.js';
import { totalOf } from '../../model/memory.js';
import { cacheWindowOf } from '../../model/sizing.js';
import type { TargetOverview } from '../api.js';
import { whyNoFigure } from './waiting.js';

export interface Answer {
  readonly curve: WhatIf;
  /** The longest window. */
  readonly seconds: number;
  /** Only a cgroup tells what is locked. Elsewhere even cold files may be, so they count as needed. */
  readonly knowsLocks: boolean;
  readonly ampleBytes: number;
  readonly limitBytes: number | undefined;
}

/** A string says why there is none. */
export function answerFor(target: TargetOverview): Answer | string {
  const { workingSet: view, charge, peakNonFileBytes } = target;
  const longest = view?.windows.at(-1);
  if (!view) return 'No working set has been measured.';
  if (!longest) return `No answer: ${explainUnknown(view) ?? whyNoFigure(target, undefined)}.`;
  const window = cacheWindowOf(view.windows.map(({ seconds }) => seconds));
  const figures = figuresOf(target, window, 'longest')!;
  const need = needOf({
    ...figures,
    anonPeakBytes: peakNonFileBytes ?? figures.anonPeakBytes,
    lockedBytes: figures.lockedBytes ?? view.unobservedBytes.locked,
  });
  const curve = whatIf(need, reuseOf(view));
  const knowsLocks = charge !== undefined;
  const allBytes = Math.max(
    curve.oomBelowBytes + figures.fileBytes - need.lockedFileBytes,
    totalOf(view.residentBytes),
  );
  return {
    curve,
    seconds: longest.seconds,
    knowsLocks,
    ampleBytes: knowsLocks ? curve.ampleBytes : allBytes,
    limitBytes: charge?.limitBytes,
  };
}

export function outcomeAt({ curve, knowsLocks, ampleBytes }: Answer, limitBytes: number): string {
  if (limitBytes < curve.oomBelowBytes) return 'OOM kill';
  const outlook = describeOutlook(curve.at(limitBytes));
  return knowsLocks || limitBytes >= ampleBytes
    ? outlook
    : `${outlook}; an OOM kill if its files are locked`;
}
