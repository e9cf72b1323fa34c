// The probe: all that touches the kernel's page tables, and the only user of the native addon.
//
// It gathers evidence and clears bits when asked; what the evidence means is for the core to say.
// It never invents a reading: what it cannot see, it marks with the reason.
import { MemheatError } from '../model/errors.js';
import type { RouteName } from '../model/routes.js';
import type { HostPaths } from '../model/sampler-options.js';
import type { Walker } from './native/addon.js';
import { systemClock } from './native/clock.js';
import { openWalker } from './native/open-walker.js';
import { holdProcess } from './process/held-process.js';
import { HugeFaults } from './process/huge-faults.js';
import { Procfs } from './process/procfs.js';
import { WatchLocks } from './process/watch-locks.js';
import { Watchers } from './process/watchers.js';
import { chooseRoute, type RouteContext } from './routes/choose.js';
import type { Route } from './routes/route.js';
import { measureSetBitMs } from './routes/self-test.js';
import { Censuses } from './sweep/censuses.js';
import { CpuWait } from './sweep/cpu-wait.js';
import { FLUSHES } from './sweep/flush.js';
import { testSweeps, type SweepAbility } from './sweep/self-test.js';

export type { ProcessInfo } from './native/addon.js';

const RETEST_SWEEPS_MS = 60_000;

/** Lends the callback what it takes to open routes. */
export function withRouteContext<Result>(
  walker: Walker,
  paths: HostPaths,
  use: (context: RouteContext) => Result,
): Result {
  const self = holdProcess(process.pid, new Procfs(paths.procfs));
  try {
    return use({ walker, sysfs: paths.sysfs, self });
  } finally {
    self.handle.close();
  }
}

/** The loaded BPF programs and a route that passed its self-test. Use it from one thread. */
export class Probe {
  readonly walker: Walker;
  readonly route: Route;
  /** Why each better route was not taken. */
  readonly passedOver: readonly string[];
  /** What a target pays to set a cleared bit again. */
  readonly setBitMs: number;
  readonly hugeFaults: HugeFaults;
  readonly procfs: Procfs;
  readonly watchLocks: WatchLocks;
  readonly watchers = new Watchers();
  readonly censuses: Censuses;
  readonly cpuWait = new CpuWait(systemClock);

  private sweeps?: { found: SweepAbility | MemheatError; untilMs: number };

  constructor(
    route: RouteName | 'auto',
    private readonly paths: HostPaths,
  ) {
    this.walker = openWalker(paths.sysfs);
    try {
      this.procfs = new Procfs(paths.procfs);
      ({ route: this.route, passedOver: this.passedOver } = withRouteContext(
        this.walker,
        paths,
        (context) => chooseRoute(route, context),
      ));
      this.setBitMs = withRouteContext(this.walker, paths, ({ self }) =>
        measureSetBitMs(this.route, this.walker, self),
      );
      this.censuses = new Censuses(this.walker, this.route);
      this.hugeFaults = new HugeFaults(paths.procfs);
      this.watchLocks = new WatchLocks(paths.procfs);
    } catch (error) {
      this.walker.close();
      throw error;
    }
  }

  /** The other routes clear shared and locked pages one by one. */
  get needsSweeps(): boolean {
    return this.route.name === 'madvise';
  }

  /** Throws a MemheatError where no process can be swept. */
  sweepAbility(): SweepAbility {
    const found = this.testSweeps();
    if (found instanceof MemheatError) throw found;
    return found;
  }

  /** The result of a self-test, which is made at first use. */
  testSweeps(): SweepAbility | MemheatError {
    if (this.sweeps === undefined || systemClock.nowMs() > this.sweeps.untilMs) {
      let found;
      try {
        found = withRouteContext(this.walker, this.paths, ({ self }) =>
          testSweeps(this.walker, self),
        );
      } catch (error) {
        if (!(error instanceof MemheatError)) throw error;
        found = error;
      }
      // On a busy node a flush can fail for want of a second CPU.
      const isFinal = 'flushes' in found && found.flushes.length === Object.keys(FLUSHES).length;
      this.sweeps = { found, untilMs: isFinal ? Infinity : systemClock.nowMs() + RETEST_SWEEPS_MS };
    }
    return this.sweeps.found;
  }

  close(): void {
    this.watchLocks.close();
    this.route.close();
    this.walker.close();
  }
}
