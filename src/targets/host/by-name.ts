// Finds the cgroup of a container or a systemd unit from the name that people know it by.
import { basename } from 'node:path';
import { closest, distance } from 'fastest-levenshtein';
import { MemheatError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { ownerOfCgroup } from '../../model/names.js';
import { quoted } from '../../model/printable.js';
import type { Settings } from '../../model/settings.js';
import type { TargetLabels } from '../../model/snapshot.js';
import type { TargetSpec } from '../../model/specs.js';
import { unescaped, unitOfCgroup } from './cgroup-roles.js';
import { type HostCgroup, walkCgroups } from './cgroup-walk.js';
import { RuntimeNames } from './runtime-names.js';

const UNIT = /\.(service|scope|slice|socket|mount|swap)$/;
const ID_PREFIX = /^[\da-f]{4,}$/;

export type NameKind = 'container' | 'unit' | 'cgroup';
const WANTED = {
  container: 'running container',
  unit: 'running unit',
  cgroup: 'cgroup, unit or container',
};

interface Candidate extends HostCgroup {
  readonly labels: TargetLabels;
}

/** Rejects with a MemheatError unless exactly one has that name. A "cgroup" may be either kind. */
export async function specByName(
  kind: NameKind,
  name: string,
  { sampler, host }: Settings,
  log: Log,
): Promise<TargetSpec> {
  const { cgroupfs } = sampler.paths;
  const cgroups = walkCgroups(cgroupfs, log);
  const units = kind === 'container' ? [] : unitsAmong(cgroups);
  let matches = unitsCalled(name, units);
  const containers: Candidate[] = [];
  if (matches.length === 0 && kind !== 'unit') {
    const names = new RuntimeNames(host, log);
    await names.refresh(cgroups);
    for (const cgroup of cgroups.filter(({ role }) => role?.kind === 'container'))
      containers.push({ ...cgroup, labels: names.labelsOf(cgroup) });
    matches = containersCalled(name, containers);
  }

  if (matches.length === 1) {
    const [{ path, labels, directory }] = matches;
    return { type: 'cgroup', id: `cgroup ${path}`, labels, directory };
  }
  if (matches.length > 1) {
    const paths = matches.slice(0, 3).map(({ path }) => quoted(path));
    throw new MemheatError(
      `${matches.length} go by the name ${quoted(name)}: choose one with --cgroup, such as ${paths.join(' or ')}`,
    );
  }
  const known = [...units, ...containers].flatMap(({ labels }) => labels.unit ?? labels.name ?? []);
  throw new MemheatError(
    `no ${WANTED[kind]} ${quoted(name)} under ${cgroupfs}: ${remedy(name, known)}`,
  );
}

function unitsAmong(cgroups: readonly HostCgroup[]): Candidate[] {
  return cgroups
    .filter(({ path }) => UNIT.test(path))
    .map((cgroup) => ({
      ...cgroup,
      labels: { cgroup: cgroup.path, unit: unitOfCgroup(basename(cgroup.path)) },
    }));
}

/** As with systemctl, ".service" may be left out, and the system's unit goes before a user's. */
function unitsCalled(name: string, units: readonly Candidate[]): Candidate[] {
  const wanted = unescaped(UNIT.test(name) ? name : `${name}.service`);
  const matches = units.filter(({ labels }) => labels.unit === wanted);
  const ofSystem = matches.filter(({ path }) => ownerOfCgroup(path) === undefined);
  return ofSystem.length > 0 ? ofSystem : matches;
}

function containersCalled(name: string, containers: readonly Candidate[]): Candidate[] {
  const named = containers.filter(({ labels }) => labels.name === name.replace(/^\//, ''));
  if (named.length > 0 || !ID_PREFIX.test(name)) return named;
  return containers.filter(({ labels }) => labels.container_id?.startsWith(name));
}

function remedy(name: string, known: readonly string[]): string {
  const stems = known.map((candidate) => candidate.replace(/\.service$/, ''));
  const nearest = known.length > 0 ? closest(name, [...known, ...stems]) : undefined;
  return nearest !== undefined && distance(name, nearest) <= Math.ceil(name.length / 3)
    ? `did you mean ${quoted(nearest)}?`
    : '`memheat top` lists them, and --path.cgroupfs says where to look';
}
