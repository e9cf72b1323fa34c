// A sweep holds its target's lock for its wall time, which depends on who else wants the CPU.
import type { Clock } from '../../core/budget/scheduler.js';

/** Longer than the scheduler's time slice, so that a trial meets whoever else is waiting. */
const TRIAL_CPU_MS = 8;
const LONGEST_TRIAL_MS = 200;
const TRUSTED_MS = 10_000;

export class CpuWait {
  private found = { stretch: 1, longestGapMs: 0, untilMs: -Infinity };

  constructor(private readonly clock: Clock) {}

  /** How long a call of this CPU time may take. Without a reservation, a trial says. */
  wallMs(cpuMs: number, isReserved: boolean): number {
    if (isReserved) return cpuMs;
    if (this.clock.nowMs() > this.found.untilMs) this.found = this.trial();
    // However short the call, the time slice may end within it.
    return cpuMs * this.found.stretch + this.found.longestGapMs;
  }

  private trial(): typeof this.found {
    const { clock } = this;
    const [beganMs, beganCpuMs] = [clock.nowMs(), clock.cpuMs()];
    let [nowMs, cpuMs, longestGapMs] = [beganMs, 0, 0];
    while (cpuMs < TRIAL_CPU_MS && nowMs - beganMs < LONGEST_TRIAL_MS) {
      const lastMs = nowMs;
      cpuMs = clock.cpuMs() - beganCpuMs;
      nowMs = clock.nowMs();
      longestGapMs = Math.max(longestGapMs, nowMs - lastMs);
    }
    const stretch = Math.max(1, (nowMs - beganMs) / Math.max(cpuMs, Number.EPSILON));
    return { stretch, longestGapMs, untilMs: nowMs + TRUSTED_MS };
  }
}
