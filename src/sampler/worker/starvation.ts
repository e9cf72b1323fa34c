// Notices that targets go without figures for lack of CPU time, and words the warning.
import { formatDuration } from '../../model/units.js';
import { isHidden } from '../../model/unknown.js';
import type { TargetState } from '../protocol.js';

const PATIENCE_IN_WINDOWS = 6;
const LEAST_PATIENCE_MS = 30_000;
/** A node on the edge of starving would otherwise warn each time that it crosses it. */
const RECOVERY_MS = 3_600_000;

export class Starvation {
  private readonly patienceMs: number;
  /** By target, when its last figure was read, or else when it began to wait for one. */
  private readonly fedMs = new Map<string, number>();
  private starvedMs = -Infinity;

  constructor(windowsMs: readonly number[]) {
    this.patienceMs = Math.max(
      (windowsMs.at(0) ?? Infinity) * PATIENCE_IN_WINDOWS,
      LEAST_PATIENCE_MS,
    );
  }

  add(id: string, fromMs: number): void {
    this.fedMs.set(id, fromMs);
  }

  remove(id: string): void {
    this.fedMs.delete(id);
  }

  note({ id, workingSet: view, processes, fault }: TargetState, nowMs: number): void {
    const window = view?.windows.at(0);
    // More CPU time would bring these no figure.
    const hasNone =
      fault !== undefined || (view !== undefined && (processes === 0 || isHidden(view)));
    if (window !== undefined) this.fedMs.set(id, nowMs - (window.ageSeconds ?? 0) * 1000);
    else if (hasNone) this.fedMs.set(id, nowMs);
  }

  /** Gives a warning when the agent begins to starve, and none while it goes on. */
  check(nowMs: number, isBudgetLimited: (id: string) => boolean): string | undefined {
    let starved = 0;
    for (const [id, fedMs] of this.fedMs) {
      if (nowMs - fedMs > this.patienceMs && isBudgetLimited(id)) starved++;
    }
    if (starved === 0) return undefined;
    const isNews = nowMs - this.starvedMs > RECOVERY_MS;
    this.starvedMs = nowMs;
    if (!isNews) return undefined;
    return (
      `sampling is starved of CPU time: no new working set in ${formatDuration(this.patienceMs)} for ` +
      `${starved} of ${this.fedMs.size} targets. Raise --cpu-budget or memheat's own share of the CPU, or watch fewer targets`
    );
  }
}
