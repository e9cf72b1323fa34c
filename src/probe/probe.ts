// The probe: all that touches the kernel's page tables, and the only user of the native addon.
//
// It gathers evidence and clears bits when asked; what the evidence means is for the core to say.
// It never invents a reading: what it cannot see, it marks with the reason.
import type { RouteName } from '../model/routes.js';
import type { HostPaths } from '../model/sampler-options.js';
import { addon, type NativeProcess, type Walker } from './native/addon.js';
import { openWalker } from './native/open-walker.js';
import { HugeFaults } from './process/huge-faults.js';
import { Procfs } from './process/procfs.js';
import { WatchLocks } from './process/watch-locks.js';
import { chooseRoute, type RouteContext } from './routes/choose.js';
import type { Route, RouteTarget } from './routes/route.js';
import { measureSetBitMs } from './routes/self-test.js';

export type { ProcessInfo } from './native/addon.js';

export interface HeldProcess extends RouteTarget {
  /** The process's number in the procfs, which every agent on the node agrees on. */
  readonly listedPid: number;
}

export function holdProcess(pid: number, procfs: Procfs): HeldProcess {
  const handle: NativeProcess = new (addon().Process)(pid);
  try {
    const listedPid = procfs.listedNumberOf(pid, handle.fd());
    return { handle, listedPid, directory: `${procfs.root}/${listedPid}` };
  } catch (error) {
    handle.close();
    throw error;
  }
}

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

  constructor(route: RouteName | 'auto', paths: HostPaths) {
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
      this.hugeFaults = new HugeFaults(paths.procfs);
      this.watchLocks = new WatchLocks(paths.procfs);
    } catch (error) {
      this.walker.close();
      throw error;
    }
  }

  close(): void {
    this.watchLocks.close();
    this.route.close();
    this.walker.close();
  }
}
