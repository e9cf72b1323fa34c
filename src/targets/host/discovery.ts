// Finds a machine's containers and systemd services by walking its cgroups. No two targets hold the
// same process, and a runtime is asked for names only: whatever it does, its containers are watched.
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { messageOf, TargetGoneError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { Settings } from '../../model/settings.js';
import type { TargetLabels } from '../../model/snapshot.js';
import type { TargetRegistry } from '../../model/specs.js';
import { repeatScans } from '../repeat-scans.js';
import { disjointWorkloads, type HostCgroup, walkCgroups } from './cgroup-walk.js';
import { RuntimeNames } from './runtime-names.js';

/** A new container waits this long for its name, so that its series start with their final labels. */
const NAME_WAIT_MS = 1000;

export interface HostRegistry extends TargetRegistry {
  /** A service that restarts has a new cgroup under the old path, which must be watched anew. */
  onGone(listener: (last: { readonly id: string }) => void): () => void;
}

/** Keeps the registry's targets equal to the machine's containers and services until stopped. */
export async function discoverHost(
  registry: HostRegistry,
  { host, sampler }: Settings,
  log: Log,
): Promise<{ stop(): Promise<void> }> {
  const { cgroupfs } = sampler.paths;
  const names = new RuntimeNames(host, log);
  const watched = new Map<string, TargetLabels>();
  const stopListening = registry.onGone(({ id }) => watched.delete(id));

  async function reconcile(id: string, cgroup: HostCgroup): Promise<void> {
    const [labels, before] = [names.labelsOf(cgroup), watched.get(id)];
    if (isDeepStrictEqual(labels, before)) return;
    try {
      if (before) registry.relabel(id, labels);
      else await registry.watch({ id, labels, type: 'cgroup', directory: cgroup.directory });
      watched.set(id, labels);
      log.debug?.(`${id} is a ${cgroup.role?.kind}, labelled ${JSON.stringify(labels)}`);
    } catch (error) {
      if (error instanceof TargetGoneError) log.debug?.(`${id} went before it could be watched`);
      else log.warn('host-target', `${cgroup.path}: ${messageOf(error)}`);
    }
  }

  async function scan(): Promise<number> {
    const cgroups = disjointWorkloads(walkCgroups(cgroupfs, log));
    const found = new Map(cgroups.map((cgroup) => [`cgroup ${cgroup.directory}`, cgroup]));
    for (const id of watched.keys()) {
      if (found.has(id)) continue;
      watched.delete(id);
      registry.unwatch(id);
    }
    await Promise.race([names.refresh(cgroups), sleep(NAME_WAIT_MS, undefined, { ref: false })]);
    await Promise.all([...found].map(([id, cgroup]) => reconcile(id, cgroup)));
    return found.size;
  }

  const foundAtFirst = await scan();
  if (foundAtFirst === 0) {
    log.warn(
      'host',
      `no container or service lies below ${cgroupfs} yet: name a target with --pid, or check --path.cgroupfs`,
    );
  }
  const scans = repeatScans(scan, foundAtFirst, host, (error) =>
    log.warn('host', messageOf(error)),
  );
  return {
    async stop() {
      names.stop();
      await scans.stop();
      stopListening();
    },
  };
}
