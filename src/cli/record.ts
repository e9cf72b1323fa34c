import type { Command } from 'commander';
import type { Division } from '../model/breakdown.js';
import { MemheatError } from '../model/errors.js';
import type { SnapshotFeed } from '../model/feed.js';
import type { Log } from '../model/log.js';
import { quoted } from '../model/printable.js';
import { DEFAULT_RECORDING } from '../model/settings.js';
import { formatBytes, formatDuration } from '../model/units.js';
import type { OutputFile } from '../record/output-file.js';
import { showProgress } from '../terminal/progress.js';
import { createLog } from './logger.js';
import {
  addSettingsOptions,
  divisionOption,
  durationArgument,
  settingsOf,
} from './settings-options.js';

const EXAMPLES = `
Examples:
  memheat record --pid 1234 --duration 30s --output app.memheat
  memheat record --output build.memheat -- make`;

interface Flags {
  readonly output: string;
  readonly duration?: number;
  readonly force?: boolean;
  readonly by?: Division;
}

export function register(program: Command): void {
  const command = program
    .command('record')
    .description('write the access pattern to a file, for memheat report')
    .option('-o, --output <FILE>', 'the recording to create; - is stdout', DEFAULT_RECORDING)
    .option(
      '-d, --duration <TIME>',
      'stop after this long, not at Ctrl-C or exit',
      durationArgument,
    )
    .addOption(divisionOption())
    .option('--force', 'replace the output file if it exists');
  addSettingsOptions(command).addHelpText('after', EXAMPLES);
  command.action(async () => {
    const settings = settingsOf(command);
    const { output, duration: durationMs, force = false, by } = command.opts<Flags>();
    const log = createLog(settings);
    const { OutputFile } = await import('../record/output-file.js');
    const { openSession } = await import('./session.js');

    // First, so that a command is never started for nothing.
    const file = OutputFile.open(output, force);
    try {
      const session = await openSession(settings, log, {
        durationMs,
        favourRegions: by === undefined,
        by,
      });
      try {
        await record(session, file, log, durationMs);
      } finally {
        await session.close();
      }
    } finally {
      file.close();
    }
  });
}

async function record(
  session: { sampler: SnapshotFeed; finished: Promise<void> },
  file: OutputFile,
  log: Log,
  durationMs: number | undefined,
): Promise<void> {
  const { Recorder } = await import('../record/recorder.js');
  const recorder = new Recorder(session.sampler, file, log);
  const startedMs = performance.now();
  const counts = (): string => `${recorder.snapshots} snapshots, ${formatBytes(file.bytesWritten)}`;
  const hideProgress = showProgress(process.stderr, () => {
    const elapsed = formatDuration(Math.floor((performance.now() - startedMs) / 1000) * 1000);
    const limit = durationMs === undefined ? '' : ` of ${formatDuration(durationMs)}`;
    return `recording ${elapsed}${limit}: ${counts()} (Ctrl-C stops)`;
  });
  try {
    await Promise.race([session.finished, recorder.failure]);
  } finally {
    hideProgress();
    recorder.finish();
  }
  if (recorder.error) {
    const kept = recorder.snapshots > 0 ? ` (${recorder.snapshots} snapshots are kept)` : '';
    throw new MemheatError(recorder.error.message + kept);
  }
  log.info(`wrote ${counts()} to ${quoted(file.path)}`);
  if (recorder.snapshots === 0) {
    log.warn('record', 'it ended before the first aggregation: record for longer');
  }
}
