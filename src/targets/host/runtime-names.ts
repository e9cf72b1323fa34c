import { errnoOf, messageOf } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { ownerOfCgroup } from '../../model/names.js';
import type { HostSettings } from '../../model/settings.js';
import type { TargetLabels } from '../../model/snapshot.js';
import type { HostCgroup } from './cgroup-walk.js';
import { type ContainerNames, listContainers } from './runtime-client.js';

/** Containers can be renamed. Asking wakes Podman's service, so it is done sparingly. */
const LONGEST_PAUSE_MS = 60_000;

const USUAL_SOCKETS = {
  docker: (uid?: string) => (uid ? `/run/user/${uid}/docker.sock` : '/run/docker.sock'),
  podman: (uid?: string) => `${uid ? `/run/user/${uid}` : '/run'}/podman/podman.sock`,
};

interface RuntimeSocket {
  /** The containers for which it was last asked. */
  wanted: ReadonlySet<string>;
  names: Map<string, ContainerNames>;
  askedMs: number;
  pauseMs: number;
  asking?: Promise<void>;
  /** Why it last failed, so that the same failure is told once. */
  trouble?: string;
}

/** Labels cgroups, with the names that containers' runtimes have given so far. */
export class RuntimeNames {
  private readonly sockets = new Map<string, RuntimeSocket>();
  private readonly stopping = new AbortController();

  constructor(
    private readonly settings: HostSettings,
    private readonly log: Log,
  ) {}

  labelsOf(cgroup: HostCgroup): TargetLabels {
    const { path, role } = cgroup;
    if (role?.kind === 'service') return { cgroup: path, unit: role.unit };
    if (role?.kind !== 'container') return { cgroup: path };
    const names = this.socketsFor(cgroup)
      .map((socket) => this.sockets.get(socket)?.names.get(role.id))
      .find(Boolean);
    return { cgroup: path, container_id: role.id, ...(role.name && { name: role.name }), ...names };
  }

  /** Asks the sockets that are due, and resolves when they have answered or failed. */
  async refresh(cgroups: readonly HostCgroup[]): Promise<void> {
    const wanted = new Map<string, Set<string>>();
    for (const cgroup of cgroups) {
      if (cgroup.role?.kind !== 'container') continue;
      for (const path of this.socketsFor(cgroup))
        wanted.set(path, (wanted.get(path) ?? new Set<string>()).add(cgroup.role.id));
    }
    for (const path of this.sockets.keys()) if (!wanted.has(path)) this.sockets.delete(path);
    await Promise.all([...wanted].map(([path, ids]) => this.askIfDue(path, ids)));
  }

  stop(): void {
    this.stopping.abort();
  }

  /** A user's socket can say anything, so it names only that user's containers. */
  private socketsFor({ path, role }: HostCgroup): string[] {
    if (role?.kind !== 'container' || role.runtime === 'other') return [];
    const given = this.settings[role.runtime];
    if (given !== undefined) return given === 'off' ? [] : [given];
    const owner = ownerOfCgroup(path);
    const usual = USUAL_SOCKETS[role.runtime];
    return owner === undefined || owner === '0' ? [usual()] : [usual(owner)];
  }

  private async askIfDue(path: string, wanted: ReadonlySet<string>): Promise<void> {
    const socket: RuntimeSocket = this.sockets.get(path) ?? {
      wanted: new Set(),
      names: new Map(),
      askedMs: -Infinity,
      pauseMs: 0,
    };
    this.sockets.set(path, socket);
    const unnamed = [...wanted].filter((id) => !socket.names.has(id));
    if (unnamed.some((id) => !socket.wanted.has(id))) socket.pauseMs = 0;
    const pauseMs = unnamed.length > 0 ? socket.pauseMs : LONGEST_PAUSE_MS;
    if (socket.asking || performance.now() - socket.askedMs < pauseMs) return;

    socket.wanted = wanted;
    socket.askedMs = performance.now();
    socket.pauseMs = Math.min(
      socket.pauseMs * 2 + this.settings.scanIntervalMs / 2,
      LONGEST_PAUSE_MS,
    );
    socket.asking = this.ask(path, socket).finally(() => (socket.asking = undefined));
    await socket.asking;
  }

  private async ask(path: string, socket: RuntimeSocket): Promise<void> {
    try {
      const answer = await listContainers(path, this.stopping.signal);
      // A container's cgroup can outlive its entry in the list, and keeps its name until it goes.
      const all = [...socket.names, ...answer];
      socket.names = new Map(all.filter(([id]) => answer.has(id) || socket.wanted.has(id)));
      socket.trouble = undefined;
      this.log.debug?.(`${path} lists ${answer.size} containers`);
    } catch (error) {
      const trouble = errnoOf(error) === 'ENOENT' ? 'there is no such socket' : messageOf(error);
      if (this.stopping.signal.aborted || trouble === socket.trouble) return;
      socket.trouble = trouble;
      this.log.warn(
        'host-names',
        `containers go by their ids, as ${path} gave no names (${trouble}): start the runtime's socket, or set --host.docker or --host.podman`,
      );
    }
  }
}
