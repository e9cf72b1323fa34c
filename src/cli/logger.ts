import { writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import type Pino from 'pino';
import type { Log } from '../model/log.js';
import { printable } from '../model/printable.js';
import type { LogFormat, Settings } from '../model/settings.js';

const WARNINGS_PER_PERIOD = 3;
const PERIOD_MS = 60_000;
const MOST_TOPICS = 256;
const MOST_HELD_LINES = 1000;
const LONGEST_MESSAGE = 2000;

interface Allowance {
  periodStartMs: number;
  used: number;
  suppressed: number;
}

/** Logs to stderr, in `usualFormat` unless the user chose one. */
export function createLog(
  settings: Pick<Settings, 'logLevel' | 'logFormat'>,
  usualFormat: LogFormat = 'text',
): Log {
  const log = (settings.logFormat ?? usualFormat) === 'json' ? jsonLog() : TEXT_LOG;
  return rateLimited({
    debug: settings.logLevel === 'debug' ? (message) => log.debug?.(message) : undefined,
    info: (message) => {
      if (settings.logLevel === 'info' || settings.logLevel === 'debug') log.info(message);
    },
    warn: (topic, message) => {
      if (settings.logLevel !== 'silent') log.warn(topic, message);
    },
  });
}

/** Says why memheat fails, in one line. */
export function complain(message: string): void {
  writeOrDrop(`memheat: ${printable(message.trim().replace(/\s*\n\s*/g, ' '))}\n`);
}

/** Keeps the latest lines back until `release`, for while something else has the terminal. */
export function holdingLog(log: Log): Log & { release(): void } {
  const held: (() => void)[] = [];
  const hold = (write: () => void): void => {
    if (held.push(write) > MOST_HELD_LINES) held.shift();
  };
  return {
    debug: log.debug && ((message) => hold(() => log.debug?.(message))),
    info: (message) => hold(() => log.info(message)),
    warn: (topic, message) => hold(() => log.warn(topic, message)),
    release: () => held.splice(0).forEach((write) => write()),
  };
}

/** Lets three warnings a minute through for each topic, and counts the rest into the next one. */
export function rateLimited(log: Log, now: () => number = () => performance.now()): Log {
  const allowances = new Map<string, Allowance>();
  const allowanceOf = (topic: string): Allowance => {
    // Topics beyond the limit share one allowance, so a flood of them is held back as well.
    const key = allowances.has(topic) || allowances.size < MOST_TOPICS ? topic : '';
    const allowance = allowances.get(key) ?? { periodStartMs: now(), used: 0, suppressed: 0 };
    allowances.set(key, allowance);
    if (now() - allowance.periodStartMs >= PERIOD_MS) {
      allowance.periodStartMs = now();
      allowance.used = 0;
    }
    return allowance;
  };
  return {
    debug: log.debug?.bind(log),
    info: (message) => log.info(message),
    warn(topic, message) {
      const allowance = allowanceOf(topic);
      if (allowance.used++ >= WARNINGS_PER_PERIOD) {
        allowance.suppressed++;
        return;
      }
      const note = allowance.suppressed > 0 ? ` (${allowance.suppressed} more not shown)` : '';
      allowance.suppressed = 0;
      log.warn(topic, message.slice(0, LONGEST_MESSAGE) + note);
    },
  };
}

const TEXT_LOG: Log = {
  debug: (message) => writeOrDrop(`debug: ${printable(message)}\n`),
  info: (message) => writeOrDrop(`${printable(message)}\n`),
  warn: (_topic, message) => writeOrDrop(`warning: ${printable(message)}\n`),
};

function jsonLog(): Log {
  const pino = createRequire(import.meta.url)('pino') as typeof Pino;
  const logger = pino(
    {
      level: 'debug',
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    { write: writeOrDrop },
  );
  return {
    debug: (message) => logger.debug(message),
    info: (message) => logger.info(message),
    warn: (topic, message) => logger.warn({ topic }, message),
  };
}

function writeOrDrop(line: string): void {
  try {
    writeSync(process.stderr.fd, line);
  } catch {
    // A full disk, a closed pipe or a stalled reader loses the line, not the agent.
  }
}
