import type { Socket } from 'node:net';

export const SCRAPE_LIMITS = {
  /** Each holds on to a snapshot and a compressor. */
  atOnce: 4,
  waiting: 128,
  /** While others wait, a scraper that takes no byte for this long loses its turn. */
  stalledMs: 1000,
} as const;

interface Turn {
  readonly socket: Socket;
  start(): void;
  /** What the socket had been sent at the watchdog's last look. */
  sentBytes?: number;
}

/** Gives scrapers turns, so that neither many nor slow ones cost memory or starve the rest. */
export class ScrapeQueue {
  readonly #running = new Set<Turn>();
  readonly #waiting: Turn[] = [];
  #watchdog: NodeJS.Timeout | undefined;

  async run(socket: Socket, send: () => Promise<void>): Promise<void> {
    const turn = await new Promise<Turn>((resolve) => {
      const waiting: Turn = { socket, start: () => resolve(waiting) };
      this.#waiting.push(waiting);
      this.#admit();
    });
    // A pipelined response hears nothing when its socket closes, so `send` may never end.
    let hangUp = (): void => undefined;
    const hungUp = new Promise<void>((resolve) => socket.once('close', (hangUp = resolve)));
    try {
      if (!socket.destroyed) await Promise.race([send(), hungUp]);
    } finally {
      socket.off('close', hangUp);
      this.#running.delete(turn);
      this.#admit();
    }
  }

  /** The newest goes first: in a backlog, the oldest scraper has most likely given up. */
  #admit(): void {
    const next = this.#running.size < SCRAPE_LIMITS.atOnce ? this.#waiting.pop() : undefined;
    if (next) this.#running.add(next);
    next?.start();

    const dropped =
      this.#waiting.length > SCRAPE_LIMITS.waiting ? this.#waiting.shift() : undefined;
    dropped?.socket.destroy();
    dropped?.start();

    if (this.#waiting.length > 0) {
      this.#watchdog ??= setInterval(() => this.#dropStalled(), SCRAPE_LIMITS.stalledMs).unref();
    } else {
      clearInterval(this.#watchdog);
      this.#watchdog = undefined;
    }
  }

  #dropStalled(): void {
    for (const turn of this.#running) {
      if (turn.socket.bytesWritten === turn.sentBytes) turn.socket.destroy();
      turn.sentBytes = turn.socket.bytesWritten;
    }
  }
}
