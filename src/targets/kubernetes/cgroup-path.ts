export interface ContainerIdentity {
  readonly podUid: string;
  readonly containerId: string;
}

/** A UUID, with "_" for "-" under systemd, or a static pod's hash. */
const POD_UID = String.raw`[\da-f]{8}(?:[-_][\da-f]{4}){3}[-_][\da-f]{12}|[\da-f]{32}`;
const POD = String.raw`(?:pod|[^/]*kubepods[^/]*-pod)(${POD_UID})(?:\.slice)?`;
/** As a child directory with a runtime's prefix, or in containerd's "slice:prefix:id" form. */
const CONTAINER = String.raw`[/:](?![^/]*conmon)(?:[a-z][a-z-]*[-:])?([\da-f]{64})(?:\.scope)?`;
const CONTAINER_PATH = new RegExp(`(?:^|/)${POD}${CONTAINER}(?=/|$)`);
const POD_PATH = new RegExp(`/${POD}(?=/[^/]+$)`);

/** The cgroup of a container's pod, unless the runtime keeps the container outside it. */
export function podCgroupOf(containerPath: string): string | undefined {
  const match = POD_PATH.exec(containerPath);
  return match ? containerPath.slice(0, match.index + match[0].length) : undefined;
}

/**
 * The pod's container that a cgroup is, or lies within. Where pods nest, as with a cluster inside a
 * pod, that is the outermost: the one that this node's kubelet knows.
 */
export function containerOfCgroup(path: string): ContainerIdentity | undefined {
  const match = CONTAINER_PATH.exec(path);
  if (!match || !path.slice(0, match.index + match[0].length).includes('kubepods')) {
    return undefined;
  }
  return { podUid: match[1].replaceAll('_', '-'), containerId: match[2] };
}
