import type { Clock } from '../../core/budget/scheduler.js';
import { addon } from './addon.js';

/** The system's monotonic clock, the same in every thread and process. */
export const systemClock: Clock = {
  nowMs() {
    const [seconds, nanoseconds] = process.hrtime();
    return seconds * 1e3 + nanoseconds / 1e6;
  },
  cpuMs: () => addon().threadCpuMs(),
};
