import { Monitor } from '../../dist/index.js';
import { systemClock } from '../../dist/probe/native/clock.js';
import { Probe } from '../../dist/probe/probe.js';
import { openSpace, PATHS } from '../../test/support/kernel.js';

/**
 * The agent's probe and monitor with their defaults, on a clock that stands still between watched
 * periods. A stopped agent would catch up afterwards, and so double its rate in short periods;
 * and periods must be short, since a virtual machine's speed drifts by more than the effect.
 */
export class PausableSampler {
  #timer;
  #pausedAt = this.#realTimes();
  #skipped = { ms: 0, cpuMs: 0 };

  constructor(pid) {
    this.probe = new Probe('auto', PATHS);
    this.target = openSpace(this.probe, pid);
    this.clock = {
      nowMs: () => (this.#pausedAt?.ms ?? systemClock.nowMs()) - this.#skipped.ms,
      cpuMs: () => (this.#pausedAt?.cpuMs ?? systemClock.cpuMs()) - this.#skipped.cpuMs,
    };
    this.monitor = new Monitor(this.clock, Math.random);
    this.monitor.add('target', this.target.space);
    this.dueMs = 0;
  }

  setWatching(isWatched) {
    clearTimeout(this.#timer);
    const now = this.#realTimes();
    this.#skipped.ms += now.ms - (this.#pausedAt ?? now).ms;
    this.#skipped.cpuMs += now.cpuMs - (this.#pausedAt ?? now).cpuMs;
    this.#pausedAt = isWatched ? undefined : now;
    if (isWatched) this.#stepWhenDue();
  }

  close() {
    this.setWatching(false);
    this.target.close();
    this.probe.close();
  }

  #realTimes() {
    return { ms: systemClock.nowMs(), cpuMs: systemClock.cpuMs() };
  }

  #stepWhenDue() {
    const step = () => {
      this.dueMs = this.monitor.step();
      this.#stepWhenDue();
    };
    this.#timer = setTimeout(step, Math.max(0, this.dueMs - this.clock.nowMs()));
  }
}
