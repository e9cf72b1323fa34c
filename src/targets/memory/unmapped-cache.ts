import { PAGE_BYTES, type ByKind } from '../../model/memory.js';
import { counterIn } from '../kernel-files.js';

/** The cgroup's page cache, tmpfs included, less what is mapped. */
export function unmappedCache(stat: string, mappedShmemPages: number): ByKind | undefined {
  const pages = (...names: string[]): number | undefined => {
    const bytes = names.map((name) => counterIn(stat, name)).find((value) => value !== undefined);
    return bytes === undefined ? undefined : Math.floor(bytes / PAGE_BYTES);
  };
  const cache = pages('file', 'total_cache', 'cache');
  if (cache === undefined) return undefined;
  const mapped = pages('file_mapped', 'total_mapped_file', 'mapped_file') ?? 0;
  const unmapped = Math.max(0, cache - mapped);
  // The mapped figure does not tell shared memory from files, but the processes' counters do.
  const unmappedShmem = (pages('total_shmem', 'shmem') ?? 0) - Math.min(mapped, mappedShmemPages);
  const shmem = Math.min(Math.max(unmappedShmem, 0), unmapped);
  return { anon: 0, file: unmapped - shmem, shmem };
}
