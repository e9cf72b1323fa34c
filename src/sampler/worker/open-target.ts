import { existsSync } from 'node:fs';
import type { AddressSpace } from '../../core/address-space.js';
import { TargetGoneError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { SamplerOptions } from '../../model/sampler-options.js';
import type { TargetSpec } from '../../model/specs.js';
import type { PageCache } from '../../probe/page-cache/page-cache.js';
import type { Probe } from '../../probe/probe.js';
import { PhysicalSpace } from '../../probe/spaces/physical-space.js';
import { VirtualSpace } from '../../probe/spaces/virtual-space.js';
import { CgroupProcesses } from '../../targets/cgroup.js';
import { MemoryGauge } from '../../targets/memory-gauge.js';
import type { NodeReclaim } from '../../targets/node-reclaim.js';
import { PidProcesses } from '../../targets/pid.js';
import type { ChargedCgroup } from './old-charges.js';

export interface OpenTarget {
  readonly space: AddressSpace;
  /** The same as `space`, unless the target is physical. */
  readonly virtual?: VirtualSpace;
  /** Only if the target is a cgroup. */
  readonly cgroup?: ChargedCgroup;
  /** Completed, so that opening it again gives the same target or none. */
  readonly spec: TargetSpec;
  close(): void;
}

export interface TargetContext {
  readonly probe: Probe;
  readonly node: NodeReclaim;
  readonly options: SamplerOptions;
  readonly log: Log;
  readonly pageCache?: PageCache;
}

export function openTarget(spec: TargetSpec, context: TargetContext): OpenTarget {
  const { probe, node, options, pageCache } = context;
  const { sweep } = options;
  const log = logAbout(spec.id, context.log);
  switch (spec.type) {
    case 'pid': {
      const { withDescendants = false } = spec;
      const processSet = new PidProcesses(probe, spec.pid, {
        ...spec,
        withDescendants,
        cgroupfs: options.paths.cgroupfs,
        node,
      });
      const space = closingOnError(
        processSet,
        () =>
          new VirtualSpace(probe, processSet, options.ranges, log, {
            isLoneProcess: !withDescendants,
            isCommand: spec.reaperPid !== undefined,
            sweep,
          }),
      );
      const close = (): void => {
        space.close();
        processSet.close();
      };
      const labels = { pid: String(spec.pid), comm: processSet.comm() ?? '', ...spec.labels };
      return {
        spec: { ...spec, labels, startMs: processSet.startMs },
        space,
        virtual: space,
        close,
      };
    }
    case 'cgroup': {
      if (!existsSync(spec.directory))
        throw new TargetGoneError(`no cgroup at ${spec.directory}: check the path`);
      const processes = new CgroupProcesses(spec.directory, node);
      const cache = pageCache?.watch(spec.directory);
      const space = closingOnError(
        cache,
        () => new VirtualSpace(probe, processes, options.ranges, log, { cache, sweep }),
      );
      const close = (): void => {
        space.close();
        cache?.close();
      };
      return { spec, space, virtual: space, cgroup: processes, close };
    }
    case 'physical': {
      const gauge = new MemoryGauge(undefined, node);
      const { updateIntervalMs } = options;
      const space = new PhysicalSpace(probe, {
        frames: spec.ranges,
        updateIntervalMs,
        conditions: () => gauge.read(),
      });
      return { spec, space, close: () => undefined };
    }
  }
}

function closingOnError<Result>(
  resource: { close(): void } | undefined,
  open: () => Result,
): Result {
  try {
    return open();
  } catch (error) {
    resource?.close();
    throw error;
  }
}

function logAbout(id: string, log: Log): Log {
  return { ...log, debug: log.debug && ((message) => log.debug?.(`${id}: ${message}`)) };
}
