import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import { otlpSettingsOf } from '../export/otlp-settings.js';
import type { Settings } from '../model/settings.js';
import { createLog } from './logger.js';
import {
  addReclaimOptions,
  addSettingsOptions,
  addWebOptions,
  settingsOf,
} from './settings-options.js';

const EXAMPLES = `
OTLP is pushed once OTEL_EXPORTER_OTLP_ENDPOINT is set.

Examples:
  memheat agent --pid 1234
  memheat agent --host
  memheat agent --cgroup /system.slice/redis.service --windows 1m,1h
  memheat agent --kubernetes --web.listen-address :9762`;

/** An unanswered OTLP request cannot be cancelled, and must not hold up the exit. */
const EXIT_GRACE_MS = 200;

const V8_FLAGS = [
  // V8 compiles on threads outside the budget. Inlining doubles that work, to sample 6% faster.
  '--no-turbo-inlining',
  // Only what is really hot is worth compiling, but the loops over pages are, however long their
  // code. Later versions of V8 have no such flags.
  ...(process.versions.node.startsWith('20.')
    ? [
        '--interrupt-budget=400000',
        '--ticks-before-optimization=2',
        '--bytecode-size-allowance-per-tick=2000',
      ]
    : []),
  // On heaps this small, waking a helper thread costs more than the work that it takes over.
  '--no-parallel-scavenge',
  '--no-concurrent-sweeping',
  // Left alone, the heaps swell by tens of MiB in the first minutes, all of it garbage.
  '--semi-space-growth-factor=1',
  '--optimize-for-size',
  // That alone collects a crowded node's whole heap for each 2 MiB of growth, and again when idle.
  '--heap-growing-percent=20',
  '--no-memory-reducer',
];

export function register(program: Command): void {
  const command = program
    .command('agent')
    .description('serve /metrics and the page, and push OTLP, until stopped')
    .addHelpText('after', EXAMPLES)
    .action(() => runAgent(settingsOf(command)));
  addReclaimOptions(addWebOptions(addSettingsOptions(command)));
}

async function runAgent(settings: Settings): Promise<void> {
  setFlagsFromString(V8_FLAGS.join(' '));
  const log = createLog(settings, process.stderr.isTTY ? 'text' : 'json');
  const otlp = otlpSettingsOf(process.env, log);
  const { openSession } = await import('./session.js');
  const { serve } = await import('./serve.js');

  const session = await openSession(settings, log, {
    outlivesTargets: true,
    backgroundRegions: true,
    reclaim: settings.reclaim,
  });
  const { sampler } = session;
  const outputs: { close(): Promise<unknown> }[] = [];
  try {
    outputs.push(await serve(sampler, settings, log));
    if (otlp) {
      const { pushOtlp } = await import('../export/otlp.js');
      const nodeName = settings.targets.kubernetes ? settings.kubernetes.nodeName : undefined;
      outputs.push(await pushOtlp(sampler, { ...otlp, nodeName, series: settings.series }, log));
    }
    await session.finished;
  } finally {
    for (const output of outputs) await output.close();
    await session.close();
    setTimeout(() => process.exit(), EXIT_GRACE_MS).unref();
  }
}
