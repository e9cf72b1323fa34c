import { existsSync } from 'node:fs';
import type { AddressSpace } from '../../core/address-space.js';
import { TargetGoneError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { PageRange } from '../../model/memory.js';
import type { SamplerOptions } from '../../model/sampler-options.js';
import type { TargetSpec } from '../../model/specs.js';
import type { CacheWatch, PageCache } from '../../probe/page-cache/page-cache.js';
import type { Probe } from '../../probe/probe.js';
import { PhysicalSpace } from '../../probe/spaces/physical-space.js';
import { VirtualSpace } from '../../probe/spaces/virtual-space.js';
import { CgroupProcesses } from '../../targets/cgroup.js';
import { MemoryGauge } from '../../targets/memory-gauge.js';
import type { NodeReclaim } from '../../targets/node-reclaim.js';
import { PidProcesses } from '../../targets/pid.js';

export interface OpenTarget {
  readonly space: AddressSpace;
  /** The same as `space`, unless the target is physical. */
  readonly virtual?: VirtualSpace;
  /** Only if the target is a cgroup. */
  readonly cgroup?: CgroupProcesses;
  readonly cache?: CacheWatch;
  /** Completed, so that opening it again gives the same target or none. */
  readonly spec: TargetSpec;
  close(): void;
}

export interface TargetContext {
  readonly probe: Probe;
  readonly node: NodeReclaim;
  readonly options: SamplerOptions;
  readonly log: Log;
  /** The frames of each NUMA node. */
  readonly nodes: ReadonlyMap<string, readonly PageRange[]>;
  readonly pageCache?: PageCache;
}

export function openTarget(spec: TargetSpec, context: TargetContext): OpenTarget {
  const { probe, node, options, pageCache } = context;
  const { sweep } = options;
  const log = logAbout(spec.id, context.log);
  switch (spec.type) {
    case 'pid': {
      const { withDescendants = false } = spec;
      const cache = spec.directory === undefined ? undefined : pageCache?.watch(spec.directory);
      const { cgroupfs } = options.paths;
      const given = { ...spec, withDescendants, seesCache: cache !== undefined, cgroupfs, node };
      const processSet = closingOnError([cache], () => new PidProcesses(probe, spec.pid, given));
      const space = closingOnError(
        [processSet, cache],
        () =>
          new VirtualSpace(probe, processSet, options.ranges, log, {
            isLoneProcess: !withDescendants,
            isCommand: spec.reaperPid !== undefined,
            cache,
            sweep,
          }),
      );
      const close = (): void => {
        space.close();
        processSet.close();
        cache?.close();
      };
      const labels = { pid: String(spec.pid), comm: processSet.comm() ?? '', ...spec.labels };
      return {
        spec: { ...spec, labels, startMs: processSet.startMs },
        space,
        virtual: space,
        cache,
        close,
      };
    }
    case 'cgroup': {
      if (!existsSync(spec.directory))
        throw new TargetGoneError(`no cgroup at ${spec.directory}: check the path`);
      const processes = new CgroupProcesses(spec.directory, node, options.windowsMs.at(-1));
      const cache = pageCache?.watch(spec.directory);
      const space = closingOnError(
        [processes, cache],
        () => new VirtualSpace(probe, processes, options.ranges, log, { cache, sweep }),
      );
      const close = (): void => {
        space.close();
        processes.close();
        cache?.close();
      };
      return {
        spec,
        space,
        virtual: space,
        cgroup: processes,
        cache,
        close,
      };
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

export function closingOnError<Result>(
  resources: readonly ({ close(): void } | undefined)[],
  open: () => Result,
): Result {
  try {
    return open();
  } catch (error) {
    for (const resource of resources) resource?.close();
    throw error;
  }
}

function logAbout(id: string, log: Log): Log {
  return { ...log, debug: log.debug && ((message) => log.debug?.(`${id}: ${message}`)) };
}
