import type { Clock } from '../../core/budget/scheduler.js';
import { addon } from './addon.js';

const ORIGIN_MS = Number(process.hrtime.bigint()) / 1e6 - performance.now();

/** The system's monotonic clock, the same in every thread and process. */
export const systemClock: Clock = {
  nowMs: () => performance.now() + ORIGIN_MS,
  cpuMs: () => addon().threadCpuMs(),
};
