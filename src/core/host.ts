import type { MonitorOptions } from '../model/monitor-options.js';
import type { RegionsView } from '../model/views.js';
import type { Clock, Job } from './budget/scheduler.js';
import type { TurnSize } from './budget/turn-size.js';
import type { Work } from './budget/work.js';
import type { Random } from './random.js';

/** What the views of one target need of the monitor. */
export interface Host {
  readonly clock: Clock;
  readonly random: Random;
  readonly options: MonitorOptions;
  /** How long it will be before sampling starts. */
  readonly waitMs: number;
  turnSize(): TurnSize;
  budgetReadyMs(): number;
  /** The least time between two samples of regions that have found their shape. */
  regionsSpacingMs(): number;
  /** Has all views of this target and of these processes but the sweeping one save their samples. */
  beforeSweep(processes: readonly number[], sweeping: Work): void;
  /** One of the job's times has come forward. */
  rescheduled(job: Job): void;
  changed(): void;
  aggregated(view: RegionsView): void;
  decided(message: string): void;
  warned(message: string): void;
  overran(): void;
  failed(error: unknown): void;
}
