import type { WriteStream } from 'node:tty';
import { fit } from './text.js';

const REDRAW_MS = 250;
const CLEAR_LINE = '\r\x1b[K';

/** Keeps one line up to date, on a terminal only. Returns the way to remove it. */
export function showProgress(stream: WriteStream, describe: () => string): () => void {
  if (!stream.isTTY || process.env.TERM === 'dumb') return () => undefined;
  const draw = (): void => {
    // The cursor goes back to the start, so that a warning overwrites the line.
    stream.write(`${CLEAR_LINE}${fit(describe(), (stream.columns || 80) - 1).trimEnd()}\r`);
  };
  const timer = setInterval(draw, REDRAW_MS).unref();
  draw();
  return () => {
    clearInterval(timer);
    stream.write(CLEAR_LINE);
  };
}
