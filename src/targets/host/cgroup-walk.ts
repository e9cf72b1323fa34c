import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MemheatError, messageOf } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { subdirectoriesOf } from '../kernel-files.js';
import { type CgroupRole, roleOfCgroup } from './cgroup-roles.js';

const DEEPEST = 16;

export interface HostCgroup {
  /** From the root of its hierarchy, as in /proc/PID/cgroup. */
  readonly path: string;
  readonly directory: string;
  readonly role: CgroupRole | undefined;
}

/**
 * Memory's hierarchy goes first, as only it tells what a cgroup is charged. On version 1 users'
 * services and rootless containers are not in it, but only in systemd's own.
 */
function hierarchiesIn(cgroupfs: string): string[] {
  if (!statSync(cgroupfs, { throwIfNoEntry: false })?.isDirectory()) {
    throw new MemheatError(
      `${cgroupfs} is not a directory: point --path.cgroupfs at the host's cgroups`,
    );
  }
  if (existsSync(join(cgroupfs, 'cgroup.controllers'))) return [cgroupfs];
  const roots = ['memory', 'unified', 'systemd'].map((name) => join(cgroupfs, name));
  return roots.some(existsSync) ? roots.filter(existsSync) : [cgroupfs];
}

/** Every cgroup of the machine once, without those inside containers and runtimes' helpers. */
export function walkCgroups(cgroupfs: string, log: Log): HostCgroup[] {
  const found = new Map<string, HostCgroup>();
  const visit = (root: string, parent: string, depth: number): void => {
    for (const directory of childrenOf(parent, log)) {
      const path = directory.slice(root.length);
      const role = roleOfCgroup(path);
      if (role?.kind === 'helper') continue;
      if (!found.has(path)) found.set(path, { path, directory, role });
      if (role?.kind !== 'container' && depth < DEEPEST) visit(root, directory, depth + 1);
    }
  };
  for (const root of hierarchiesIn(cgroupfs)) visit(root, root, 1);
  return [...found.values()];
}

function childrenOf(directory: string, log: Log): string[] {
  try {
    // Listing a cgroup's many files is dear, and a directory with two links has no subdirectory.
    if (statSync(directory, { throwIfNoEntry: false })?.nlink === 2) return [];
    return subdirectoriesOf(directory) ?? [];
  } catch (error) {
    log.warn('host-cgroups', `part of the cgroup tree is unreadable: ${messageOf(error)}`);
    return [];
  }
}

/**
 * The containers and services among them, of which none holds another. A service that holds
 * containers gives way to them, and one that holds other services stands for those.
 */
export function disjointWorkloads(cgroups: readonly HostCgroup[]): HostCgroup[] {
  const containers = cgroups.filter(({ role }) => role?.kind === 'container');
  const aboveContainers = new Set(containers.flatMap(({ path }) => ancestorsOf(path)));
  const services = cgroups.filter(
    ({ role, path }) => role?.kind === 'service' && !aboveContainers.has(path),
  );
  const servicePaths = new Set(services.map(({ path }) => path));
  const isOutermost = ({ path }: HostCgroup): boolean =>
    !ancestorsOf(path).some((ancestor) => servicePaths.has(ancestor));
  return [...containers, ...services.filter(isOutermost)];
}

function ancestorsOf(path: string): string[] {
  return Array.from(path.matchAll(/(?<=.)\//g), ({ index }) => path.slice(0, index));
}
