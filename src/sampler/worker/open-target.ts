import { existsSync } from 'node:fs';
import type { AddressSpace } from '../../core/address-space.js';
import { TargetGoneError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { SamplerOptions } from '../../model/sampler-options.js';
import type { TargetSpec } from '../../model/specs.js';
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
  /** Completed, so that opening it again gives the same target or none. */
  readonly spec: TargetSpec;
  close(): void;
}

export interface TargetContext {
  readonly probe: Probe;
  readonly node: NodeReclaim;
  readonly options: SamplerOptions;
  readonly log: Log;
}

export function openTarget(
  spec: TargetSpec,
  { probe, node, options, log }: TargetContext,
): OpenTarget {
  switch (spec.type) {
    case 'pid': {
      const { withDescendants = false } = spec;
      const processSet = new PidProcesses(probe, spec.pid, {
        ...spec,
        withDescendants,
        cgroupfs: options.paths.cgroupfs,
        node,
      });
      const space = new VirtualSpace(probe, processSet, options.ranges, log);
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
      const space = new VirtualSpace(
        probe,
        new CgroupProcesses(spec.directory, node),
        options.ranges,
        log,
      );
      return { spec, space, virtual: space, close: () => space.close() };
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
