import type { TargetSnapshot } from '../model/snapshot.js';
import { isHidden } from '../model/unknown.js';

/** The first samples are set a little after a target is found, and reported a little after their window. */
const DELAY_MS = 2000;

/** Knows which targets are still waiting for their first figure, and for how much longer. */
export class FirstFigures {
  #dueMs = new Map<string, number>();

  constructor(private readonly shortestWindowMs: number) {}

  /** By target id, the seconds that are left. They are 0 or less when the figure is late. */
  secondsLeft(targets: readonly TargetSnapshot[], nowMs = performance.now()): Map<string, number> {
    const waiting = targets.filter(
      ({ workingSet: view, processes }) =>
        view === undefined || (view.windows.length === 0 && processes > 0),
    );
    const newDueMs = nowMs + this.shortestWindowMs + DELAY_MS;
    this.#dueMs = new Map(waiting.map(({ id }) => [id, this.#dueMs.get(id) ?? newDueMs]));
    const left = waiting.flatMap(({ id, workingSet: view }): [string, number][] => {
      const seconds = Math.ceil((this.#dueMs.get(id)! - nowMs) / 1000);
      return seconds <= 0 && view !== undefined && isHidden(view) ? [] : [[id, seconds]];
    });
    return new Map(left);
  }
}
