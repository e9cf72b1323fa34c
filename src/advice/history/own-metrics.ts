// What runtimes say of their heaps in their own metrics, for pods whose agent does not tell.
import type { Heap, Runtime } from '../../model/heap.js';

type Metrics = readonly (readonly [name: string, ...matchers: string[]])[];

/** Each runtime is known by one of `signs`, and may export its ceiling. */
export const OWN_METRICS: readonly { heap: Heap; signs: Metrics; ceilings?: Metrics }[] = [
  { heap: { runtime: 'Go' }, signs: [['go_info']], ceilings: [['go_gc_gomemlimit_bytes']] },
  {
    heap: { runtime: 'Node', limitShare: 0.5 },
    signs: [['nodejs_version_info'], ['nodejs_heap_size_total_bytes']],
  },
  {
    heap: { runtime: '.NET', limitShare: 0.75 },
    signs: [
      ['dotnet_total_memory_bytes'],
      ['dotnet_gc_heap_allocated_bytes_total'],
      ['process_runtime_dotnet_gc_heap_size_bytes'],
    ],
  },
  {
    heap: { runtime: 'JVM', limitShare: 0.25 },
    signs: [['jvm_info'], ['jvm_runtime_info'], ['jvm_threads_live_threads'], ['jvm_thread_count']],
    ceilings: [
      ['jvm_memory_max_bytes', 'area="heap"'],
      ['jvm_memory_bytes_max', 'area="heap"'],
      ['jvm_memory_limit_bytes', 'jvm_memory_type="heap"'],
    ],
  },
  { heap: { runtime: 'PostgreSQL' }, signs: [], ceilings: [['pg_settings_shared_buffers_bytes']] },
];

/** Go writes "no limit" as the largest integer. */
const NO_CEILING = 2 ** 62;

/** A ceiling that is the runtime's usual share of the limit is taken to follow the limit. */
export function withCeiling(usual: Heap, ceilingBytes: number, limitBytes = Infinity): Heap {
  const follows = Math.abs(ceilingBytes / limitBytes / (usual.limitShare ?? 0) - 1) < 0.15;
  return follows || ceilingBytes >= NO_CEILING ? usual : { runtime: usual.runtime, ceilingBytes };
}

export function runtimeNamed(name: string | undefined): Runtime | undefined {
  return OWN_METRICS.find(({ heap }) => heap.runtime === name)?.heap.runtime;
}
