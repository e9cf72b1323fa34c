import { type Command, Option } from 'commander';
import { usualWindow, windowsOf } from '../heatmap/figures.js';
import type { SnapshotFeed } from '../model/feed.js';
import type { Log } from '../model/log.js';
import { PLAIN } from '../terminal/paint.js';
import { TopScreen } from '../terminal/top-screen.js';
import { type SortKey, topTable } from '../terminal/top-table.js';
import { createLog } from './logger.js';
import { addSettingsOptions, durationArgument, settingsOf } from './settings-options.js';

const SORTS = { resident: 'resident', used: 'workingSet', cold: 'cold' } as const;
const USUAL_REFRESH_MS = 1000;
const QUICKEST_REFRESH_MS = 100;
const MOST_HELD_WARNINGS = 100;

const EXAMPLES = `
Examples:
  memheat top --kubernetes --sort cold
  memheat top --pid 1234 --duration 1m --refresh 10s > usage.log`;

interface Flags {
  readonly sort: keyof typeof SORTS;
  readonly refresh?: number;
  readonly duration?: number;
}

export function register(program: Command): void {
  const sort = new Option('--sort <COLUMN>', 'the column to sort by').choices(Object.keys(SORTS));
  const command = program
    .command('top')
    .description('show a live table with a heat strip for each target')
    .addOption(sort.default('resident'))
    .option('--refresh <TIME>', 'the time between updates (default: 1s)', durationArgument)
    .option('--duration <TIME>', 'stop after this long', durationArgument);
  addSettingsOptions(command).addHelpText('after', EXAMPLES);
  command.action(() => top(command));
}

async function top(command: Command): Promise<void> {
  const settings = settingsOf(command);
  const { sort, refresh = USUAL_REFRESH_MS, duration: durationMs } = command.opts<Flags>();
  const log = createLog(settings);
  let screen: TopScreen | undefined;

  // A log line would tear the screen: show it there, and print it afterwards.
  const held: [topic: string, message: string][] = [];
  const politeLog: Log = {
    info: (message) => (screen ? undefined : log.info(message)),
    warn(topic, message) {
      if (!screen) return log.warn(topic, message);
      screen.notice = message;
      if (held.length < MOST_HELD_WARNINGS) held.push([topic, message]);
    },
  };

  const { openSession } = await import('./session.js');
  const session = await openSession(settings, politeLog, { durationMs });
  const { stdin, stdout } = process;
  if (stdout.isTTY && process.env.TERM !== 'dumb') {
    screen = new TopScreen(session.sampler, stdout, stdin.isTTY ? stdin : undefined, SORTS[sort]);
  }
  const draw = screen?.draw ?? (() => printTable(session.sampler, SORTS[sort]));
  const timer = setInterval(draw, Math.max(refresh, QUICKEST_REFRESH_MS));
  try {
    draw();
    await Promise.race([session.finished, ...(screen ? [screen.quit] : [])]);
  } finally {
    clearInterval(timer);
    screen?.close();
    screen = undefined;
    for (const [topic, message] of held) log.warn(topic, message);
    await session.close();
  }
}

function printTable(sampler: SnapshotFeed, sort: SortKey): void {
  // A stalled reader misses tables rather than have them pile up here.
  if (process.stdout.writableNeedDrain) return;
  const { targets } = sampler.snapshot();
  const windowSeconds = usualWindow(windowsOf(targets));
  const lines = topTable(targets, { paint: PLAIN, sort, windowSeconds });
  process.stdout.write(`${new Date().toISOString()}\n${lines.join('\n')}\n\n`);
}
