// The terminal: tables, the heatmap in characters, and the screen of `top`.
//
// Names come from the watched programs, so none is drawn without passing through `printable`.
import type { ReadStream, WriteStream } from 'node:tty';
import { usualWindow, windowsOf } from '../heatmap/figures.js';
import type { SnapshotFeed } from '../model/feed.js';
import { printable } from '../model/printable.js';
import type { FirstFigures } from './first-figures.js';
import { legend, type Paint, paintFor } from './paint.js';
import { fit } from './text.js';
import { SORT_KEYS, type SortKey, STRIP_BLOCK, topTable } from './top-table.js';

// The alternate screen, without a cursor; no wrapping, in case a name is wider than we think.
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';
const [HOME, CLEAR_LINE] = ['\x1b[H', '\x1b[2K'];
const CONTROL_C = '\x03';
const KEYS_HELP = 'q quit  s sort  w window  c columns';

/** `top` on a terminal. It owns the screen and the keyboard from construction until `close`. */
export class TopScreen {
  /** Resolves when the user asks to leave. */
  readonly quit: Promise<void>;
  /** The latest warning, shown at the bottom. */
  notice = '';
  readonly #paint: Paint;
  #windowSeconds: number | undefined;
  #showsFurther = false;
  #requestQuit?: () => void;

  constructor(
    private readonly feed: SnapshotFeed,
    private readonly screen: WriteStream,
    private readonly keyboard: ReadStream | undefined,
    private sort: SortKey,
    private readonly firstFigures: FirstFigures,
  ) {
    this.quit = new Promise((resolve) => (this.#requestQuit = resolve));
    this.#paint = paintFor(screen);
    screen.on('resize', this.draw).write(ENTER);
    keyboard?.setRawMode(true).setEncoding('utf8').on('data', this.#onKeys);
    process.once('exit', this.close);
  }

  readonly close = (): void => {
    process.off('exit', this.close);
    this.keyboard?.off('data', this.#onKeys).setRawMode(false).pause();
    this.screen.off('resize', this.draw).write(LEAVE);
  };

  readonly draw = (): void => {
    const [columns, rows] = [this.screen.columns || 80, this.screen.rows || 24];
    const { route, targets } = this.feed.snapshot();
    const health = this.feed.health();
    const paint = this.#paint;
    const [heading, ...shown] = topTable(targets, {
      paint,
      sort: this.sort,
      windowSeconds: this.#windowSeconds ?? usualWindow(windowsOf(targets)),
      secondsLeft: this.firstFigures.secondsLeft(targets),
      showsFurther: this.#showsFurther,
      screen: { columns, rows: rows - 3 },
    });
    const count = shown.length < targets.length ? `${shown.length} of ` : '';
    const title = `memheat  route ${route}  targets ${count}${targets.length}`;
    const lines = [fit(title, columns), heading, ...shown];
    while (lines.length < rows - 2) lines.push('');
    lines.push(fit(printable(health.ok ? this.notice : health.reason), columns));
    lines.push(`${paint.dim(KEYS_HELP)}${columns < 72 ? '' : `   ${legend(paint, STRIP_BLOCK)}`}`);
    const cleared = lines.slice(0, rows).map((line) => CLEAR_LINE + line);
    this.screen.write(HOME + cleared.join('\r\n'));
  };

  readonly #onKeys = (keys: string): void => {
    for (const key of keys) {
      if (key === 'q' || key === CONTROL_C) this.#requestQuit?.();
      if (key === 's') this.sort = after(SORT_KEYS, this.sort);
      if (key === 'c') this.#showsFurther = !this.#showsFurther;
      if (key === 'w') {
        const windows = windowsOf(this.feed.snapshot().targets);
        this.#windowSeconds = after(windows, this.#windowSeconds ?? usualWindow(windows));
      }
    }
    this.draw();
  };
}

function after<T>(choices: readonly T[], current: T): T {
  return choices[(choices.indexOf(current) + 1) % choices.length];
}
