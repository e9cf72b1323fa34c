import { readdirSync } from 'node:fs';
import { ageSecondsOf, type Snapshot, type TargetSnapshot } from '../model/snapshot.js';
import { VERSION } from '../model/version.js';
import { openFilesLimit } from '../targets/kernel-files.js';
import type { MetricDefinition } from './definition.js';

export interface SamplerState extends Snapshot {
  readonly healthy: boolean;
}

const STALE_SECONDS = 300;

function isStale(target: TargetSnapshot): boolean {
  const window = target.workingSet?.windows.at(0);
  if (window !== undefined) return (ageSecondsOf(window, target) ?? 0) > STALE_SECONDS;
  return target.workingSet === undefined || target.processes > 0;
}

/** The sampler's own state, cost and trouble. */
export const SAMPLER_METRICS: readonly MetricDefinition<SamplerState>[] = [
  {
    name: 'memheat_build_info',
    otelName: 'memheat.build.info',
    unit: '',
    type: 'gauge',
    help: 'Always 1. The labels give the versions.',
    labels: ['version', 'node_version'],
    read: (_state, emit) => emit(1, { version: VERSION, node_version: process.versions.node }),
  },
  {
    name: 'memheat_probe_info',
    otelName: 'memheat.probe.info',
    unit: '',
    type: 'gauge',
    help: 'Always 1. The label gives the route that clears accessed bits.',
    labels: ['route'],
    read: ({ route }, emit) => emit(1, { route }),
  },
  {
    name: 'memheat_healthy',
    otelName: 'memheat.healthy',
    unit: '',
    type: 'gauge',
    help: '1 while the sampler runs and can find its targets. Series that would be stale are withheld.',
    read: ({ healthy, discovery }, emit) =>
      emit(Number(healthy && discovery?.problem === undefined)),
  },
  {
    name: 'memheat_api_server_up',
    otelName: 'memheat.api_server.up',
    unit: '',
    type: 'gauge',
    help: "1 while the Kubernetes API server gives this node's pods.",
    read({ discovery }, emit) {
      if (discovery?.isApiServerUp !== undefined) emit(Number(discovery.isApiServerUp));
    },
  },
  {
    name: 'memheat_waiting_containers',
    otelName: 'memheat.waiting_containers',
    unit: '{container}',
    type: 'gauge',
    help: "Containers left alone because their pod's opt-out or sandbox cannot be known.",
    read: ({ discovery }, emit) => emit(discovery?.waitingContainers),
  },
  {
    name: 'memheat_targets',
    otelName: 'memheat.targets',
    unit: '{target}',
    type: 'gauge',
    help: 'Targets being watched.',
    read: ({ targets }, emit) => emit(targets.length),
  },
  {
    name: 'memheat_stale_targets',
    otelName: 'memheat.stale_targets',
    unit: '{target}',
    type: 'gauge',
    help: 'Targets that have no working set, or one that is over 5 minutes old.',
    read: ({ targets }, emit) => emit(targets.filter(isStale).length),
  },
  {
    name: 'memheat_budget_limited_targets',
    otelName: 'memheat.budget_limited_targets',
    unit: '{target}',
    type: 'gauge',
    help: 'Targets that get fewer samples than they want.',
    read: ({ targets }, emit) => emit(targets.filter((target) => target.budgetLimited).length),
  },
  {
    name: 'memheat_cpu_budget_ratio',
    otelName: 'memheat.cpu_budget',
    unit: '1',
    type: 'gauge',
    help: 'Share of one core that sampling may use.',
    read: ({ stats }, emit) => emit(stats.cpuBudget),
  },
  {
    name: 'memheat_sampler_cpu_seconds_total',
    otelName: 'memheat.sampler.cpu.time',
    unit: 's',
    type: 'counter',
    help: 'CPU time spent on sampling.',
    read: ({ stats }, emit) => emit(stats.cpuSeconds),
  },
  {
    name: 'memheat_pages_read_total',
    otelName: 'memheat.pages.read',
    unit: '{page}',
    type: 'counter',
    help: 'Accessed bits read.',
    read: ({ stats }, emit) => emit(stats.pagesRead),
  },
  {
    name: 'memheat_pages_cleared_total',
    otelName: 'memheat.pages.cleared',
    unit: '{page}',
    type: 'counter',
    help: 'Accessed bits cleared.',
    read: ({ stats }, emit) => emit(stats.pagesCleared),
  },
  {
    name: 'memheat_overruns_total',
    otelName: 'memheat.overruns',
    unit: '{overrun}',
    type: 'counter',
    help: 'Looks that came too late for their window, and aggregations that ran long.',
    read: ({ stats }, emit) => emit(stats.overruns),
  },
  {
    name: 'memheat_errors_total',
    otelName: 'memheat.errors',
    unit: '{error}',
    type: 'counter',
    help: 'Sampling errors, by errno name, "worker" or "internal".',
    labels: ['cause'],
    read({ stats }, emit) {
      // These two start at 0, so that increase() sees the first one.
      const causes = { internal: 0, worker: 0, ...stats.errors };
      for (const [cause, count] of Object.entries(causes)) emit(count, { cause });
    },
  },
];

/** The whole agent's cost, under the names that both ecosystems give it. */
export const PROCESS_METRICS: readonly MetricDefinition<NodeJS.Process>[] = [
  {
    name: 'process_cpu_seconds_total',
    otelName: 'process.cpu.time',
    unit: 's',
    type: 'counter',
    help: 'CPU time of the whole agent.',
    read(agent, emit) {
      const { user, system } = agent.cpuUsage();
      emit((user + system) / 1e6);
    },
  },
  {
    name: 'process_resident_memory_bytes',
    otelName: 'process.memory.usage',
    unit: 'By',
    type: 'level',
    help: 'Resident memory of the whole agent.',
    read: (agent, emit) => emit(agent.memoryUsage.rss()),
  },
  {
    name: 'process_open_fds',
    otelName: 'process.unix.file_descriptor.count',
    unit: '{file_descriptor}',
    type: 'level',
    help: 'Open file descriptors.',
    // The listing holds one itself.
    read: (_agent, emit) => emit(readdirSync('/proc/self/fd').length - 1),
  },
  {
    name: 'process_max_fds',
    otelName: 'memheat.file_descriptor.limit',
    unit: '{file_descriptor}',
    type: 'gauge',
    help: 'Limit on open file descriptors.',
    read: (_agent, emit) => emit(openFilesLimit() ?? NaN),
  },
  {
    name: 'process_start_time_seconds',
    otelName: 'memheat.start_time',
    unit: 's',
    type: 'gauge',
    help: 'When the agent started, in Unix time.',
    read: (_agent, emit) => emit(Math.round(performance.timeOrigin / 1000)),
  },
];
