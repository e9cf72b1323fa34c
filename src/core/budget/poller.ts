import type { Clock } from './scheduler.js';
import { turnSizeFor } from './turn-size.js';

/** A burst that lasts this long is seen as it is. A shorter one is bounded by its page faults. */
const SHORTEST_INTERVAL_MS = 100;
/** A target in which nothing comes or goes is polled this often, as its faults would bound any burst. */
const QUIET_INTERVAL_MS = 500;
const QUIET_AFTER_MS = 2500;
/** Polls may have this part of the CPU budget, shared evenly among the targets. */
const BUDGET_PART = 0.1;
/** What a poll is taken to cost until its cost is known: it always finds the caches cold. */
const FIRST_COST_MS = 0.1;
/** With more targets than this, polls wait for a step that comes anyway, up to this time. */
const MOST_TARGETS_TO_WAKE_FOR = 8;
const LONGEST_WAIT_MS = 500;

export interface Polled {
  /** When its size last moved, or it last forked. */
  readonly stirredMs: number;
  poll(): void;
}

interface Turn {
  dueMs: number;
  costMs: number;
  lastCostMs: number;
}

/** Polls each target as often as its own polls' cost allows. A full node is polled only in its turns. */
export class Poller {
  private readonly turns = new Map<Polled, Turn>();
  private dueMs = Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly cpuBudget: number,
  ) {}

  add(target: Polled): void {
    this.dueMs = this.clock.nowMs();
    this.turns.set(target, { dueMs: this.dueMs, costMs: FIRST_COST_MS, lastCostMs: FIRST_COST_MS });
  }

  remove(target: Polled): void {
    this.turns.delete(target);
  }

  /** Polls those that are due by `horizonMs`, and returns when it wants to be woken. */
  step(horizonMs: number): number {
    if (turnSizeFor(this.cpuBudget, this.turns.size).isShort) return Infinity;
    if (this.dueMs <= horizonMs) {
      this.dueMs = Infinity;
      for (const [target, turn] of this.turns) {
        if (turn.dueMs <= horizonMs) this.poll(target, turn);
        this.dueMs = Math.min(this.dueMs, turn.dueMs);
      }
    }
    return this.dueMs + (this.turns.size > MOST_TARGETS_TO_WAKE_FOR ? LONGEST_WAIT_MS : 0);
  }

  private poll(target: Polled, turn: Turn): void {
    const [nowMs, cpuMs] = [this.clock.nowMs(), this.clock.cpuMs()];
    target.poll();
    const spentMs = this.clock.cpuMs() - cpuMs;
    // One dear poll, as at a fork, must not cause a long gap right after it.
    turn.costMs += (Math.min(spentMs, 2 * turn.lastCostMs) - turn.costMs) / 4;
    turn.lastCostMs = spentMs;
    const affordableMs = (turn.costMs * this.turns.size) / (this.cpuBudget * BUDGET_PART);
    const isQuiet = nowMs - target.stirredMs > QUIET_AFTER_MS;
    turn.dueMs = nowMs + Math.max(affordableMs, isQuiet ? QUIET_INTERVAL_MS : SHORTEST_INTERVAL_MS);
  }
}
