/** From this age on a figure's interval opens, and at twice the age it says nothing. */
export const FRESH_MS = 30_000;
/** About what a figure costs on a full node, which says how old it may get. */
const FIGURE_COST_MS = 4;

/** How finely the monitor can afford to work, given how many targets it has. */
export interface TurnSize {
  readonly surveyIntervalMs: number;
  /** The share of a core that each target can count on. */
  readonly cpuShare: number;
  /** `FRESH_MS`, or more where no round can be expected so soon. */
  readonly freshMs: number;
  /** With few targets, each gets its first slices and a check of stale figures whatever they cost. */
  readonly isAmple: boolean;
  /** On a full node, all but the panels make do with less. */
  readonly isShort: boolean;
}

/** With less budget for each target, chores get rarer so that the panels still come round. */
export function turnSizeFor(cpuBudget: number, targets: number): TurnSize {
  const microsecondsPerSecond = (cpuBudget * 1e6) / targets;
  return {
    surveyIntervalMs: Math.min(Math.max(1e7 / microsecondsPerSecond, 1000), 60_000),
    cpuShare: microsecondsPerSecond / 1e6,
    freshMs: Math.max(FRESH_MS, (FIGURE_COST_MS * targets) / cpuBudget),
    isAmple: microsecondsPerSecond >= 2000,
    isShort: microsecondsPerSecond < 500,
  };
}
