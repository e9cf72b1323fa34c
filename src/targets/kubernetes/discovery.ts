// Owns which of this node's containers are targets, and under which labels. A container is watched
// once at most, never against its pod's known opt-out, and one's trouble does not reach the others.
import { existsSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { DiscoveryListener, DiscoveryStatus } from '../../model/discovery.js';
import { MemheatError, messageOf, UsageError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { ReclaimRule } from '../../model/reclaim.js';
import type { Settings } from '../../model/settings.js';
import { TARGET_LABELS, type TargetLabels } from '../../model/snapshot.js';
import type { TargetRegistry } from '../../model/specs.js';
import { repeatScans } from '../repeat-scans.js';
import { CgroupTree, memoryHierarchy, type ContainerCgroup } from './cgroup-tree.js';
import { ownPidIn, RoleReader, type ContainerRole, type NodeView } from './container-role.js';
import { podSnapshots } from './pod-snapshots.js';
import type { PodWatch } from './pod-watch.js';
import type { Pod } from './pod.js';
import { decide, isSelective, type Decision } from './selection.js';

/** The first scan waits this long for names, so that series start with their final labels. */
const FIRST_ANSWER_MS = 5000;
/** Between two readings of the pods' own memory, for each container of the node. */
const POD_PAUSE_MS = 100;

const WHY_NOT: Readonly<Record<Exclude<ContainerRole, 'workload'>, string>> = {
  nobody: 'it has no process',
  hidden: 'its processes cannot be seen',
  agent: 'it is the agent',
  pause: 'it is a pause container',
  sandbox: "it is a sandbox's runtime",
};

interface Container extends ContainerCgroup {
  /** When it was found, or the API server last told of its pod. */
  waitingSinceMs: number;
  readonly role: RoleReader;
  decision?: Decision;
  /** Kept, because a container can outlive its entry in the API. */
  pod?: Pod;
  name?: string;
  /** Set while it is a target. */
  labels?: TargetLabels;
  reclaim?: ReclaimRule;
}

/** Keeps the registry's targets equal to this node's containers until stopped. */
export async function discoverContainers(
  registry: TargetRegistry & DiscoveryListener,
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
  const found = await discovery.scan();
  if (found === 0) {
    log.warn('kubernetes', `no pod's cgroup lies below ${root} yet: is it the host's own tree?`);
  }

  const scans = repeatScans(
    () => discovery.scan(),
    found,
    settings.kubernetes,
    (error) => log.warn('kubernetes', messageOf(error)),
  );
  return {
    async stop() {
      await Promise.all([scans.stop(), pods?.stop()]);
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
  readonly #node: NodeView;
  readonly #isVersion2: boolean;
  #status?: DiscoveryStatus;
  #podsDueMs = 0;

  constructor(
    root: string,
    private readonly pods: PodWatch | undefined,
    private readonly registry: TargetRegistry & DiscoveryListener,
    private readonly settings: Settings,
    private readonly log: Log,
  ) {
    this.#tree = new CgroupTree(root, (error) =>
      log.warn('kubernetes-cgroups', `part of the cgroup tree is unreadable: ${messageOf(error)}`),
    );
    const { procfs } = settings.sampler.paths;
    this.#node = { procfs, ownPid: ownPidIn(procfs) };
    this.#isVersion2 = existsSync(`${root}/cgroup.controllers`);
  }

  /** Resolves to the number of containers on the node. */
  async scan(): Promise<number> {
    const found = this.#tree.containers();
    const directories = new Set(found.map(({ directory }) => directory));
    for (const container of this.#containers.values()) {
      if (directories.has(container.directory)) continue;
      this.#containers.delete(container.directory);
      if (container.labels) this.registry.unwatch(idOf(container));
      this.log.debug?.(`${nameOf(container)} has gone`);
    }
    const taken = new Set<string>();
    const watching: Promise<void>[] = [];
    for (const cgroup of found) {
      const warn = (error: unknown): void =>
        this.log.warn('kubernetes-target', `${nameOf(cgroup)}: ${messageOf(error)}`);
      try {
        const started = this.#reconcile(cgroup, taken);
        if (started) watching.push(started.catch(warn));
      } catch (error) {
        warn(error);
      }
    }
    await Promise.all(watching);
    this.#report();
    this.#reportPods();
    return found.length;
  }

  #reportPods(): void {
    if (performance.now() < this.#podsDueMs) return;
    this.#podsDueMs = performance.now() + this.#containers.size * POD_PAUSE_MS;
    const all = [...this.#containers.values()];
    // A deleted pod's sandbox can linger. Its series end with its last container.
    const isAlive = ({ labels, podUid }: Container): unknown =>
      labels ?? (!this.pods?.isCurrent || this.pods.pod(podUid));
    const alive = new Set(all.filter(isAlive).map(({ podUid }) => podUid));
    const containers = all.filter(({ podUid }) => alive.has(podUid));
    this.registry.reportPods?.(
      podSnapshots(containers, this.settings.kubernetes, this.#isVersion2),
    );
  }

  #report(): void {
    const containers = [...this.#containers.values()];
    const waitingContainers = containers.filter(({ decision }) => decision?.isWaiting).length;
    const trouble = this.pods?.trouble;
    const isIdle = waitingContainers > 0 && !containers.some(({ labels }) => labels);
    const status = {
      isApiServerUp: this.pods && this.pods.hasListed && !trouble,
      waitingContainers,
      problem: isIdle && trouble ? `nothing is watched: ${trouble}` : undefined,
    };
    if (isDeepStrictEqual(status, this.#status)) return;
    this.registry.reportDiscovery?.((this.#status = status));
  }

  /** Gives a promise only if it starts to watch: most scans change nothing, and should cost little. */
  #reconcile(cgroup: ContainerCgroup, taken: Set<string>): Promise<void> | undefined {
    const container: Container = this.#containers.get(cgroup.directory) ?? {
      waitingSinceMs: performance.now(),
      role: new RoleReader(cgroup.directory, this.#node),
      ...cgroup,
    };
    this.#containers.set(cgroup.directory, container);
    // Two cgroups of one container would be two series of one name, which fails a whole scrape.
    const decision = taken.has(cgroup.containerId)
      ? { why: 'another cgroup of the same container is' }
      : this.#decide(container);
    const { labels, why } = decision;
    if (why !== container.decision?.why) {
      this.log.debug?.(`${nameOf(container)} is ${labels ? 'watched' : 'not watched'}: ${why}`);
    }
    container.decision = decision;
    if (labels) taken.add(cgroup.containerId);
    const reclaim = container.pod?.allowsReclaim ? this.settings.reclaim : undefined;
    if (container.labels && reclaim !== container.reclaim) {
      this.registry.unwatch(idOf(container));
      container.labels = undefined;
    }
    container.reclaim = reclaim;
    if (TARGET_LABELS.every((name) => labels?.[name] === container.labels?.[name])) return;

    const id = idOf(container);
    if (labels === undefined) this.registry.unwatch(id);
    else if (container.labels) this.registry.relabel(id, labels);
    else return this.#watch(container, labels);
    container.labels = labels;
  }

  async #watch(container: Container, labels: TargetLabels): Promise<void> {
    const { directory, reclaim } = container;
    await this.registry.watch({
      id: idOf(container),
      labels,
      type: 'cgroup',
      directory,
      ...(reclaim && { reclaim }),
    });
    container.labels = labels;
  }

  #decide(container: Container): Decision {
    const { kubernetes } = this.settings;
    // Under a label selector a pod also leaves the list when its labels change.
    const lastKnown = kubernetes.labelSelector === undefined ? container.pod : undefined;
    const pod = (container.pod = this.pods?.pod(container.podUid) ?? lastKnown);
    const name = (container.name ??= pod?.containerNames.get(container.containerId));
    const isCurrent = this.pods?.isCurrent ?? false;
    if (isCurrent && pod) container.waitingSinceMs = performance.now();
    const waitedMs = performance.now() - container.waitingSinceMs;
    const mayWait = this.pods !== undefined && waitedMs < kubernetes.unknownPodWaitMs;
    const decision = decide(container, { pod, name, isCurrent, mayWait }, kubernetes);
    if (!decision.labels && !decision.isWaiting) return decision;

    const role = container.role.read(name !== undefined, performance.now());
    if (role === 'hidden') {
      this.log.warn('kubernetes-pids', "other pods' processes cannot be seen: set hostPID: true");
    }
    return role === 'workload' ? decision : { why: WHY_NOT[role] };
  }
}

function nameOf({ containerId, pod, name }: ContainerCgroup & Partial<Container>): string {
  const place = pod && ` (${[pod.namespace, pod.name, name].filter(Boolean).join('/')})`;
  return `container ${containerId.slice(0, 12)}${place ?? ''}`;
}

function idOf({ directory }: ContainerCgroup): string {
  return `container:${directory}`;
}
