// memheat behind the same interface as kernel-damon.js.
import { writeFileSync } from 'node:fs';
import { makeCgroup } from '../../test/vm/cgroup.js';

const WINDOW_MS = 10_000;

export async function startMemheat(pids, { route, cpuBudget, sampleMs, aggregationMs, directory }) {
  const { Sampler } = await import(`${directory}/dist/index.js`);
  const cgroup = makeCgroup(`workload-${pids[0]}`);
  for (const pid of pids) writeFileSync(cgroup.procs, String(pid));
  const sampler = await Sampler.start(
    {
      route,
      cpuBudget,
      windowsMs: [WINDOW_MS],
      sampleIntervalMs: sampleMs,
      aggregationIntervalMs: aggregationMs,
    },
    undefined,
    // With fixed intervals the regions go first, as they do for `record`.
    { favourRegions: sampleMs !== undefined },
  );
  await sampler.watch({ type: 'cgroup', id: 'workload', labels: {}, directory: cgroup.directory });

  return {
    nextAccessedRanges: () =>
      new Promise((resolve) => {
        const unsubscribe = sampler.onRegions(({ regions }) => {
          unsubscribe();
          resolve(regions.filter(({ accesses }) => accesses > 0));
        });
      }),
    // The whole process, so both views, Node's own threads and the kernel's share.
    cpuSeconds() {
      const { user, system } = process.cpuUsage();
      return (user + system) / 1e6;
    },
    workingSetBytes: () => sampler.snapshot().targets[0].workingSet?.windows[0]?.bytes,
    stop: () => sampler.stop(),
  };
}
