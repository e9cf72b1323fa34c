import { systemClock } from '../../probe/native/clock.js';
import { STEP_MS } from '../../reclaim/policy.js';
import type { Reclaimer } from '../../reclaim/reclaimer.js';

/** Reclaim has this much of a core beside the budget, or as much as the budget if that is more. */
const LEAST_CPU_SHARE = 0.05;

/** Gives each target that has a rule one step a second. They take turns at going first. */
export class ReclaimTurns {
  private readonly reclaimers = new Map<string, Reclaimer>();
  private nextMs = 0;

  constructor(private readonly cpuBudget: number) {}

  get dueMs(): number {
    return this.reclaimers.size > 0 ? this.nextMs : Infinity;
  }

  add(id: string, reclaimer: Reclaimer): void {
    this.reclaimers.set(id, reclaimer);
  }

  remove(id: string): void {
    this.reclaimers.delete(id);
  }

  take(): { id: string; step: () => void }[] {
    this.nextMs = systemClock.nowMs() + STEP_MS;
    const endCpuMs = systemClock.cpuMs() + Math.max(this.cpuBudget, LEAST_CPU_SHARE) * STEP_MS;
    const turns = [...this.reclaimers];
    this.remove(turns[0][0]);
    this.add(...turns[0]);
    return turns.map(([id, reclaimer]) => ({ id, step: () => reclaimer.step(endCpuMs) }));
  }
}
