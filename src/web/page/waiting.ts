// A target that has no figure yet is still being measured, which is not the same as unobservable.
import { formatTime } from '../../heatmap/figures.js';
import type { WorkingSetView } from '../../model/views.js';
import type { TargetOverview } from '../api.js';

/** Before the first figure, memory that no sample has reached is merely waiting for its turn. */
export function withoutWaiting(view: WorkingSetView | undefined): WorkingSetView | undefined {
  if (view === undefined || view.windows.length > 0) return view;
  return { ...view, unobservedBytes: { ...view.unobservedBytes, unsampled: 0 } };
}

export function whyNoFigure(
  { workingSet: view, charge, processes }: TargetOverview,
  seconds: number | undefined,
): string {
  // Only a live target has a count of processes.
  if (processes === undefined) return 'no figure at the end of the recording';
  if (processes === 0 && charge) return 'no process is running in it';
  const neededSeconds = seconds ?? view?.residentPeaks?.at(0)?.seconds;
  return neededSeconds === undefined
    ? 'measuring'
    : `measuring: comes after ${formatTime(neededSeconds * 1000)} of watching`;
}
