import type { Command } from 'commander';
import type { Log } from '../model/log.js';
import { PAGE_BYTES } from '../model/memory.js';
import { pagesIn } from '../model/ranges.js';
import { NO_TARGETS, type Settings } from '../model/settings.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { formatBytes, formatDuration } from '../model/units.js';
import type { RegionsView } from '../model/views.js';
import type { DemoWorkload } from '../targets/demo-workload.js';
import { createLog } from './logger.js';
import {
  addSettingsOptions,
  addWebOptions,
  durationArgument,
  settingsOf,
} from './settings-options.js';

export function register(program: Command): void {
  const command = program
    .command('demo')
    .description('watch a bundled workload, and show the measured beside the true')
    .option('-d, --duration <TIME>', 'stop after this long, not at Ctrl-C', durationArgument);
  addWebOptions(addSettingsOptions(command, { needsTarget: false })).action(async () => {
    const settings = settingsOf(command, { needsTarget: false });
    const { startDemoWorkload } = await import('../targets/demo-workload.js');
    const workload = await startDemoWorkload();
    try {
      await show(
        workload,
        settings,
        createLog(settings),
        command.opts<{ duration?: number }>().duration,
      );
    } finally {
      workload.stop();
    }
  });
}

async function show(
  workload: DemoWorkload,
  settings: Settings,
  log: Log,
  durationMs: number | undefined,
): Promise<void> {
  const { openSession } = await import('./session.js');
  const { serve } = await import('./serve.js');
  const targets = { ...NO_TARGETS, pids: [workload.pid] };
  const session = await openSession({ ...settings, targets }, log, { durationMs });
  try {
    const servers = await serve(session.sampler, settings, log);
    const [resident, hot] = [workload.residentBytes, workload.hotBytes].map(formatBytes);
    const window = formatDuration(settings.sampler.windowsMs[0]);
    console.log(`pid ${workload.pid} holds ${resident} and keeps ${hot} of it hot.`);
    console.log(`Watching by the ${session.sampler.snapshot().route} route; Ctrl-C stops.\n`);
    console.log(row('time', 'true', 'hot regions', `working set over ${window} (95% interval)`));
    const startedMs = performance.now();
    session.sampler.onRegions((regions, target) => {
      const seconds = Math.round((performance.now() - startedMs) / 1000);
      console.log(
        row(`${seconds}s`, hot, formatBytes(accessedBytes(regions)), describeWorkingSet(target)),
      );
    });
    await session.finished;
    await servers.close();
  } finally {
    await session.close();
  }
}

function row(time: string, truth: string, regions: string, workingSet: string): string {
  return `${time.padStart(6)} ${truth.padStart(11)} ${regions.padStart(13)}   ${workingSet}`;
}

function accessedBytes({ regions }: RegionsView): number {
  return pagesIn(regions.filter((region) => region.accesses > 0)) * PAGE_BYTES;
}

function describeWorkingSet({ workingSet }: TargetSnapshot): string {
  const window = workingSet?.windows.at(0);
  if (window === undefined) return 'not watched for long enough yet';
  return `${formatBytes(window.bytes)} (${formatBytes(window.lowBytes)} to ${formatBytes(window.highBytes)})`;
}
