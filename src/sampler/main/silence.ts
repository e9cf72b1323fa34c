import { statFieldsAt, unlessUnreadable } from '../../targets/kernel-files.js';

/** The thread reports every few seconds at least. */
const SILENCE_MS = 15_000;

/** `thread` is its path below /proc, as /proc/thread-self gives it. */
export function isRunnable(thread: string): boolean {
  return unlessUnreadable(() => statFieldsAt(`/proc/${thread}`))?.[0] === 'R';
}

function processCpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Tells a sampling thread that is stuck from one that waits for a CPU, which no restart would help. */
export class Silence {
  private heard!: { atMs: number; cpuMs: number };

  constructor(
    private readonly isRunnable: () => boolean,
    private readonly clock = { nowMs: () => performance.now(), cpuMs: processCpuMs },
  ) {
    this.end();
  }

  get isLong(): boolean {
    return this.clock.nowMs() - this.heard.atMs > SILENCE_MS;
  }

  get isStuck(): boolean {
    const hasHadTime = (): boolean => this.clock.cpuMs() - this.heard.cpuMs > SILENCE_MS;
    return this.isLong && (hasHadTime() || !this.isRunnable());
  }

  end(): void {
    this.heard = { atMs: this.clock.nowMs(), cpuMs: this.clock.cpuMs() };
  }
}
