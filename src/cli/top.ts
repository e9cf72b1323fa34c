import { type Command, InvalidArgumentError, Option } from 'commander';
import { usualWindow, windowsOf } from '../heatmap/figures.js';
import type { Log } from '../model/log.js';
import { FirstFigures } from '../terminal/first-figures.js';
import { PLAIN } from '../terminal/paint.js';
import type { TopScreen } from '../terminal/top-screen.js';
import { createLog } from './logger.js';
import { addSettingsOptions, durationArgument, settingsOf } from './settings-options.js';

const SORTS = {
  resident: 'resident',
  'working-set': 'workingSet',
  used: 'workingSet',
  cold: 'cold',
} as const;
const USUAL_REFRESH_MS = 1000;
const QUICKEST_REFRESH_MS = 100;
/** How long `-n` waits for a figure that is late. */
const PATIENCE_MS = 8000;
const MOST_HELD_WARNINGS = 100;

const EXAMPLES = `
With no target, it shows each container and systemd service, as --host does.

Examples:
  memheat top -n 1
  memheat top --kubernetes --sort cold
  memheat top --pid 1234 --duration 1m --refresh 10s > usage.log`;

interface Flags {
  readonly sort: keyof typeof SORTS;
  readonly refresh?: number;
  readonly duration?: number;
  readonly iterations?: number;
  readonly batch?: boolean;
}

export function register(program: Command): void {
  const sort = new Option('--sort <COLUMN>', 'the column to sort by').choices(Object.keys(SORTS));
  const command = program
    .command('top')
    .description('show a live table with a heat strip for each target')
    .addOption(sort.default('resident'))
    .option('-d, --refresh <TIME>', 'the time between updates (default: 1s)', durationArgument)
    .option('--duration <TIME>', 'stop after this long', durationArgument)
    .option(
      '-n, --iterations <N>',
      'wait for the first figures, print N tables and exit',
      countArgument,
    )
    .option('-b, --batch', 'print one table after another, also on a terminal');
  addSettingsOptions(command).addHelpText('after', EXAMPLES);
  command.action(() => top(command));
}

function countArgument(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number of tables, such as 1');
}

async function top(command: Command): Promise<void> {
  const settings = settingsOf(command, { defaultsToHost: true });
  const {
    sort,
    refresh = USUAL_REFRESH_MS,
    duration: durationMs,
    iterations,
    batch,
  } = command.opts<Flags>();
  const log = createLog(settings);
  let screen: TopScreen | undefined;

  // A log line would tear the screen: show it there, and print it afterwards.
  const held: [topic: string, message: string][] = [];
  const politeLog: Log = {
    debug: log.debug && ((message) => (screen ? undefined : log.debug?.(message))),
    info: (message) => (screen ? undefined : log.info(message)),
    warn(topic, message) {
      if (!screen) return log.warn(topic, message);
      screen.notice = message;
      if (held.length < MOST_HELD_WARNINGS) held.push([topic, message]);
    },
  };

  const { openSession } = await import('./session.js');
  const { TopScreen } = await import('../terminal/top-screen.js');
  const { topTable } = await import('../terminal/top-table.js');
  const session = await openSession(settings, politeLog, { durationMs });
  const firstFigures = new FirstFigures(settings.sampler.windowsMs[0]);
  const { stdin, stdout } = process;
  if (stdout.isTTY && process.env.TERM !== 'dumb' && !batch && iterations === undefined) {
    screen = new TopScreen(
      session.sampler,
      stdout,
      stdin.isTTY ? stdin : undefined,
      SORTS[sort],
      firstFigures,
    );
  }

  let printed = 0;
  let printedAll!: () => void;
  const done = new Promise<void>((resolve) => (printedAll = resolve));
  const startedMs = performance.now();
  const print = (mayWait = true): void => {
    // A stalled reader misses tables rather than have them pile up here.
    if (stdout.writableNeedDrain) return;
    const { targets } = session.sampler.snapshot();
    const secondsLeft = firstFigures.secondsLeft(targets);
    // Counted tables are for scripts, which have no use for one without figures.
    const isEarly = performance.now() - startedMs < settings.sampler.windowsMs[0] + PATIENCE_MS;
    if (mayWait && iterations !== undefined && printed === 0 && secondsLeft.size > 0 && isEarly)
      return;
    const windowSeconds = usualWindow(windowsOf(targets));
    const lines = topTable(targets, {
      paint: PLAIN,
      sort: SORTS[sort],
      windowSeconds,
      secondsLeft,
    });
    stdout.write(`${new Date().toISOString()}\n${lines.join('\n')}\n\n`);
    if (++printed === iterations) printedAll();
  };
  const draw = screen?.draw ?? (() => print());
  const timer = setInterval(draw, Math.max(refresh, QUICKEST_REFRESH_MS));
  try {
    draw();
    await Promise.race([session.finished, screen?.quit ?? done]);
    if (!screen && printed === 0) print(false);
  } finally {
    clearInterval(timer);
    screen?.close();
    screen = undefined;
    for (const [topic, message] of held) log.warn(topic, message);
    await session.close();
  }
}
