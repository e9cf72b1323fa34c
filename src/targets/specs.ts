// Targets: which processes make one up, and what their cgroup says of their memory.
//
// This folder only reads. A target that has ended throws TargetGoneError, and one that cannot be
// read throws its cause: neither ever passes for an empty one.
import { MemheatError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import { PAGE_BYTES } from '../model/memory.js';
import { quoted } from '../model/printable.js';
import type { Settings, TargetSettings } from '../model/settings.js';
import type { TargetSpec } from '../model/specs.js';
import { findCgroup } from './cgroup.js';
import type { NameKind } from './host/by-name.js';

/** A line of /proc/PID/cgroup: the hierarchy's number, its controllers, and the path. */
const CGROUP_LINE = /^\d+:([^:/]*):(\/.*)$/gm;

export function pidSpec(pid: number, withDescendants = false): TargetSpec {
  return { type: 'pid', id: `pid ${pid}`, labels: {}, pid, withDescendants };
}

/** A command with all its descendants, also the orphans that its launcher has adopted. */
export function commandSpec(pid: number, reaperPid: number, directory?: string): TargetSpec {
  const id = `pid ${pid}`;
  return { type: 'pid', id, labels: {}, pid, withDescendants: true, reaperPid, directory };
}

/** The targets that the settings name outright, each once. */
export async function namedSpecs(settings: Settings, log: Log): Promise<TargetSpec[]> {
  const { pids, tree, cgroups, containers, units, physical } = settings.targets;
  const byName = async (kind: NameKind, name: string): Promise<TargetSpec> =>
    (await import('./host/by-name.js')).specByName(kind, name, settings, log);

  const specs = pids.map((pid) => pidSpec(pid, tree));
  for (const given of cgroups) {
    specs.push(
      cgroupSpec(given, settings.sampler.paths.cgroupfs) ?? (await byName('cgroup', given)),
    );
  }
  for (const name of containers) specs.push(await byName('container', name));
  for (const name of units) specs.push(await byName('unit', name));
  if (physical !== undefined) specs.push(physicalSpec(physical));
  return [...new Map(specs.map((spec) => [spec.id, spec])).values()];
}

/** Nothing for a bare word that is no cgroup's path, as it may be a unit's or a container's name. */
function cgroupSpec(given: string, cgroupfs: string): TargetSpec | undefined {
  const lines = [...given.matchAll(CGROUP_LINE)];
  const [, controllers, listed] =
    lines.find((line) => line[1].split(',').includes('memory')) ?? lines.at(-1) ?? [];
  const cgroup = listed ?? given;
  const directory =
    listed === undefined
      ? findCgroup(given, cgroupfs)
      : (findCgroup(`.${listed}`, cgroupfs) ??
        findCgroup(`./${controllers.replace('name=', '')}${listed}`, cgroupfs));
  if (directory !== undefined)
    return { type: 'cgroup', id: `cgroup ${cgroup}`, labels: { cgroup }, directory };
  if (!cgroup.includes('/')) return undefined;
  throw new MemheatError(
    `no cgroup ${quoted(cgroup)} here or under ${cgroupfs}: give a directory that holds cgroup.procs, or set --path.cgroupfs`,
  );
}

function physicalSpec(ranges: NonNullable<TargetSettings['physical']>): TargetSpec {
  const address = (frame: number): string => `0x${(frame * PAGE_BYTES).toString(16)}`;
  const label =
    ranges === 'all'
      ? ranges
      : ranges.map(({ start, end }) => `${address(start)}-${address(end)}`).join();
  return { type: 'physical', id: 'physical', labels: { physical: label }, ranges };
}
