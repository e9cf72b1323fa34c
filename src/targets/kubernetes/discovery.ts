import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { MemheatError, messageOf, UsageError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { Settings } from '../../model/settings.js';
import type { TargetLabels } from '../../model/snapshot.js';
import type { TargetRegistry } from '../../model/specs.js';
import { CgroupTree, memoryHierarchy, type ContainerCgroup } from './cgroup-tree.js';
import { roleOf, ownPidIn } from './container-role.js';
import type { PodWatch } from './pod-watch.js';
import type { Pod } from './pod.js';
import { isSelective, labelsFor } from './selection.js';

/** The first scan waits this long for names, so that series start with their final labels. */
const FIRST_ANSWER_MS = 5000;

interface Container extends ContainerCgroup {
  /** Kept, because a container can outlive its entry in the API. */
  pod?: Pod;
  name?: string;
  /** Set while it is a target. */
  labels?: TargetLabels;
}

/** Keeps the registry's targets equal to this node's containers until stopped. */
export async function discoverContainers(
  registry: TargetRegistry,
  settings: Settings,
  log: Log,
): Promise<{ stop(): Promise<void> }> {
  const root = memoryHierarchy(settings.sampler.paths.cgroupfs);
  if (!statSync(root, { throwIfNoEntry: false })?.isDirectory()) {
    throw new MemheatError(
      `${root} is not a directory: point --path.cgroupfs at the host's cgroups`,
    );
  }
  const pods = await watchPods(settings, log);
  const discovery = new Discovery(root, pods, registry, settings, log);
  if ((await discovery.scan()) === 0) {
    log.warn('kubernetes', `no pod's cgroup lies below ${root} yet: is it the host's own tree?`);
  }

  let scanning: Promise<unknown> | undefined;
  const timer = setInterval(() => {
    scanning ??= discovery.scan().finally(() => (scanning = undefined));
  }, settings.kubernetes.scanIntervalMs);
  return {
    async stop() {
      clearInterval(timer);
      await Promise.all([scanning, pods?.stop()]);
    },
  };
}

async function watchPods({ kubernetes }: Settings, log: Log): Promise<PodWatch | undefined> {
  const { apiServer } = kubernetes;
  if (apiServer === undefined) {
    if (isSelective(kubernetes)) {
      throw new UsageError(
        'selecting pods needs an API server: run in the cluster, or give --kubernetes.api-server',
      );
    }
    log.info('no API server: containers are labelled by pod uid and container id');
    return undefined;
  }
  const { PodWatch } = await import('./pod-watch.js');
  const pods = new PodWatch({ ...kubernetes, apiServer }, log);
  await Promise.race([pods.firstAnswer, sleep(FIRST_ANSWER_MS, undefined, { ref: false })]);
  return pods;
}

class Discovery {
  readonly #containers = new Map<string, Container>();
  readonly #tree: CgroupTree;
  readonly #ownPid: string;

  constructor(
    root: string,
    private readonly pods: PodWatch | undefined,
    private readonly registry: TargetRegistry,
    private readonly settings: Settings,
    private readonly log: Log,
  ) {
    this.#tree = new CgroupTree(root, (error) =>
      log.warn('kubernetes-cgroups', `part of the cgroup tree is unreadable: ${messageOf(error)}`),
    );
    this.#ownPid = ownPidIn(settings.sampler.paths.procfs);
  }

  /** Resolves to the number of containers on the node. One's trouble does not reach the others. */
  async scan(): Promise<number> {
    const found = this.#tree.containers();
    const directories = new Set(found.map(({ directory }) => directory));
    for (const container of this.#containers.values()) {
      if (directories.has(container.directory)) continue;
      this.#containers.delete(container.directory);
      if (container.labels) this.registry.unwatch(idOf(container));
    }
    const taken = new Set<string>();
    await Promise.all(
      found.map((cgroup) =>
        this.#reconcile(cgroup, taken).catch((error: unknown) => {
          const id = cgroup.containerId.slice(0, 12);
          this.log.warn('kubernetes-target', `container ${id}: ${messageOf(error)}`);
        }),
      ),
    );
    return found.length;
  }

  async #reconcile(cgroup: ContainerCgroup, taken: Set<string>): Promise<void> {
    const container: Container = this.#containers.get(cgroup.directory) ?? { ...cgroup };
    this.#containers.set(cgroup.directory, container);
    // Two cgroups of one container would be two series of one name, which fails a whole scrape.
    const labels = taken.has(cgroup.containerId) ? undefined : this.#wantedLabels(container);
    if (labels) taken.add(cgroup.containerId);
    if (isDeepStrictEqual(labels, container.labels)) return;

    const id = idOf(container);
    if (labels === undefined) this.registry.unwatch(id);
    else if (container.labels) this.registry.relabel(id, labels);
    else await this.registry.watch({ id, labels, type: 'cgroup', directory: container.directory });
    container.labels = labels;
  }

  #wantedLabels(container: Container): TargetLabels | undefined {
    const { kubernetes, sampler } = this.settings;
    // Under a label selector a pod also leaves the list when its labels change.
    const lastKnown = kubernetes.labelSelector === undefined ? container.pod : undefined;
    const pod = (container.pod = this.pods?.pod(container.podUid) ?? lastKnown);
    const name = (container.name ??= pod?.containerNames.get(container.containerId));
    const isCurrent = this.pods?.isCurrent ?? false;
    const labels = labelsFor(container, { pod, name, isCurrent }, kubernetes);
    if (labels === undefined) return undefined;

    const role = roleOf(container.directory, {
      procfs: sampler.paths.procfs,
      ownPid: this.#ownPid,
      isNamed: name !== undefined,
    });
    if (role === 'hidden') {
      this.log.warn('kubernetes-pids', "other pods' processes cannot be seen: set hostPID: true");
    }
    return role === 'workload' ? labels : undefined;
  }
}

function idOf({ directory }: ContainerCgroup): string {
  return `container:${directory}`;
}
