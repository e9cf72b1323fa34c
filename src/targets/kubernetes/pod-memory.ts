// A container's cgroup goes with it, but its tmpfs and page cache stay charged to the pod.
import { existsSync } from 'node:fs';
import type { PodMemory, PodSnapshot } from '../../model/pod.js';
import { counterIn, readWholeIfThere, subdirectoriesOf } from '../kernel-files.js';
import { finiteLimit, numberAt, totalIn } from '../memory/cgroup-files.js';
import { killsIn } from '../memory/last-kills.js';
import { podCgroupOf } from './cgroup-path.js';

const VERSION_2 = { usage: 'memory.current', limit: 'memory.max', peak: 'memory.peak' };
const VERSION_1 = {
  usage: 'memory.usage_in_bytes',
  limit: 'memory.limit_in_bytes',
  peak: 'memory.max_usage_in_bytes',
};
/** memory.stat is dear, and a smaller leftover is not worth telling apart by kind. */
const NOTABLE_BYTES = 2 ** 20;

/** `containers` are the directories of those that run. Undefined if the pod has no memory cgroup. */
export function readPodMemory(
  directory: string,
  containers: readonly string[],
  isVersion2: boolean,
): PodMemory | undefined {
  const names = isVersion2 ? VERSION_2 : VERSION_1;
  const usageOf = (cgroup: string): number | undefined => numberAt(`${cgroup}/${names.usage}`);
  const chargedBytes = usageOf(directory);
  if (chargedBytes === undefined) return undefined;
  const allBytes = containers.reduce((left, each) => left - (usageOf(each) ?? 0), chargedBytes);
  const { shmem, file } =
    allBytes < NOTABLE_BYTES ? { shmem: 0, file: 0 } : leftoverCache(directory, containers);
  return {
    chargedBytes,
    limitBytes: finiteLimit(numberAt(`${directory}/${names.limit}`)),
    peakBytes: numberAt(`${directory}/${names.peak}`),
    oomKills: isVersion2 ? killsIn(directory) : undefined,
    leftoverBytes: { shmem, file, other: Math.max(0, allBytes - shmem - file) },
  };
}

/** For a container that was named by its cgroup, and so has no discovery to tell of its pod. */
export function podAround(container: string): PodSnapshot | undefined {
  const pod = podCgroupOf(container);
  if (pod === undefined) return undefined;
  const isVersion2 = existsSync(`${pod}/${VERSION_2.usage}`);
  return { labels: {}, ...readPodMemory(pod, subdirectoriesOf(pod) ?? [], isVersion2) };
}

/** The pod is read on both sides of its containers, so that a burst in one of them is no leftover. */
function leftoverCache(directory: string, containers: readonly string[]): Cache {
  const [before, ...own] = [directory, ...containers].map(cacheOf);
  const after = cacheOf(directory);
  const left = (kind: keyof Cache): number =>
    own.reduce((bytes, each) => bytes - each[kind], Math.min(before[kind], after[kind]));
  return { shmem: Math.max(0, left('shmem')), file: Math.max(0, left('file')) };
}

interface Cache {
  readonly shmem: number;
  readonly file: number;
}

function cacheOf(directory: string): Cache {
  const stat = readWholeIfThere(`${directory}/memory.stat`) ?? '';
  const shmem = totalIn(stat, 'shmem') ?? 0;
  return { shmem, file: (totalIn(stat, 'cache') ?? counterIn(stat, 'file') ?? shmem) - shmem };
}
