// What a cgroup is, by the names that systemd and the container runtimes give theirs.

export type Runtime = 'docker' | 'podman' | 'other';

export type CgroupRole =
  | {
      readonly kind: 'container';
      readonly runtime: Runtime;
      readonly id: string;
      /** Where the cgroup itself tells it. */
      readonly name?: string;
    }
  | { readonly kind: 'service'; readonly unit: string }
  /** Belongs to a runtime and only looks like a container, as conmon's does. */
  | { readonly kind: 'helper' };

const HELPER = /(^|[-:])conmon([-:.]|$)|^lxc\.(monitor|pivot)(\.|$)/;
/** "docker-ID.scope", "libpod-payload-ID", containerd's "x.slice:cri-containerd:ID", or just ID. */
const HEX_CONTAINER = /^(?:(.*)[-:])?([\da-f]{64})(?:\.scope)?$/;
/** With containerd a container may have any id. It lies in a directory named after its namespace. */
const NAMED_CONTAINER = [
  /\/lxc\.payload[./]([^/]+)$/,
  /^\/(?:lxc|default|k8s\.io|moby)\/([^/]+)$/,
  /\/(?:containerd|nerdctl)-([^/]+)\.scope$/,
];

/** `path` starts with a slash, at the root of the hierarchy. Slices and the like have no role. */
export function roleOfCgroup(path: string): CgroupRole | undefined {
  const name = path.slice(path.lastIndexOf('/') + 1);
  if (name.endsWith('.service') || /^machine-.*\.scope$/.test(name)) {
    // A user's own systemd holds that user's services and containers.
    return name.startsWith('user@') ? undefined : { kind: 'service', unit: unitOfCgroup(name) };
  }
  const [, prefix, id] = HEX_CONTAINER.exec(name) ?? [];
  const [, given] = NAMED_CONTAINER.map((pattern) => pattern.exec(path)).find(Boolean) ?? [];
  if (id === undefined && given !== undefined) {
    return { kind: 'container', runtime: 'other', id: unescaped(given), name: unescaped(given) };
  }
  if (HELPER.test(name)) return { kind: 'helper' };
  return id === undefined ? undefined : { kind: 'container', runtime: runtimeOf(prefix), id };
}

/** Docker is the usual maker of a cgroup whose name is just an id. */
function runtimeOf(prefix = 'docker'): Runtime {
  if (prefix.endsWith('docker')) return 'docker';
  return prefix.includes('libpod') ? 'podman' : 'other';
}

/** systemd puts "_" before a name that could be taken for a controller's file. */
export function unitOfCgroup(name: string): string {
  return unescaped(name.replace(/^_/, ''));
}

/** Undoes systemd's escapes, such as "\x2d" for a dash. */
export function unescaped(name: string): string {
  return name.replace(/(?:\\x[\da-f]{2})+/g, (escapes) =>
    Buffer.from(escapes.replaceAll('\\x', ''), 'hex').toString(),
  );
}
