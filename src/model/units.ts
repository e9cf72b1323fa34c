import { UsageError } from './errors.js';

const MS_PER_UNIT = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1, us: 0.001 } as const;
const UNIT_WORDS: Readonly<Record<keyof typeof MS_PER_UNIT, RegExp>> = {
  d: /^(d|days?)$/,
  h: /^(h|hrs?|hours?)$/,
  m: /^(m|mins?|minutes?)$/,
  s: /^(s|secs?|seconds?)$/,
  ms: /^(ms|msecs?|milliseconds?)$/,
  us: /^(us|µs|usecs?|microseconds?)$/,
};
const NUMBER = String.raw`(\d+(?:\.\d+)?|\.\d+)`;
const DURATION_TERM = new RegExp(`${NUMBER} ?([a-zµ]+) ?`, 'gy');
const BARE_NUMBER = new RegExp(`^${NUMBER}$`);
const SIZE = new RegExp(`^${NUMBER} ?(?:([kmgtp])(i?b?)|b)?$`, 'i');
const BYTE_UNITS = ['KiB', 'MiB', 'GiB', 'TiB', 'PiB'] as const;

function msIn(word: string): number | undefined {
  const unit = Object.entries(UNIT_WORDS).find(([, spellings]) => spellings.test(word))?.[0];
  return unit === undefined ? undefined : MS_PER_UNIT[unit as keyof typeof MS_PER_UNIT];
}

/** Milliseconds in "100ms", "2sec", "1m30s", "1.5h" or a bare number of seconds. Throws a UsageError. */
export function parseDuration(text: string): number {
  const compact = text.trim().replace(BARE_NUMBER, '$1s');
  let total = 0;
  let consumed = 0;
  let previousUnit = Infinity;
  for (const [term, amount, word] of compact.matchAll(DURATION_TERM)) {
    const unit = msIn(word) ?? Infinity;
    if (unit >= previousUnit) break;
    total += Number(amount) * unit;
    consumed += term.length;
    previousUnit = unit;
  }
  if (consumed === 0 || consumed < compact.length || !Number.isSafeInteger(Math.round(total))) {
    throw new UsageError(
      `${JSON.stringify(text)} is not a duration: write a number of seconds, or one with a unit, as in 100ms, 20s, 1m30s or 1.5h`,
    );
  }
  return roundToMicroseconds(total);
}

/** The shortest form that parseDuration reads back: 60000 is "1m", 90000 is "1m30s". */
export function formatDuration(ms: number): string {
  let rest = roundToMicroseconds(ms);
  let text = '';
  for (const unit of ['h', 'm'] as const) {
    const count = Math.floor(rest / MS_PER_UNIT[unit]);
    if (count > 0) text += `${count}${unit}`;
    rest = roundToMicroseconds(rest - count * MS_PER_UNIT[unit]);
  }
  if (rest === 0) return text || '0s';
  return rest < 1000 ? `${text}${rest}ms` : `${text}${Number((rest / 1000).toFixed(6))}s`;
}

/** Bytes in "512M", "512Mi" or "512MiB", which are binary, "512MB", which is decimal, or "4096". */
export function parseSize(text: string): number {
  const [, amount, prefix, suffix] = SIZE.exec(text.trim().toLowerCase()) ?? [];
  const power = prefix === undefined ? 0 : 'kmgtp'.indexOf(prefix) + 1;
  const bytes = Math.round(Number(amount) * (suffix === 'b' ? 1000 : 1024) ** power);
  if (Number.isSafeInteger(bytes)) return bytes;
  throw new UsageError(
    `${JSON.stringify(text)} is not a size: write a number and a unit, as in 512M or 1.5GiB`,
  );
}

/** Binary units with one decimal: "128.0 MiB". */
export function formatBytes(bytes: number): string {
  return inBinaryUnits(Math.round(bytes), (amount) => amount);
}

/** The same, but never too small: for a size that someone may type into a limit. */
export function formatBytesUp(bytes: number): string {
  return inBinaryUnits(Math.round(bytes), (amount) => Math.ceil(amount * 10) / 10);
}

function inBinaryUnits(bytes: number, round: (amount: number) => number): string {
  let amount = bytes;
  let text = `${amount} B`;
  for (const unit of BYTE_UNITS) {
    if (Math.abs(round(amount)) < 1023.95) break;
    amount /= 1024;
    text = `${round(amount).toFixed(1)} ${unit}`;
  }
  return text;
}

function roundToMicroseconds(ms: number): number {
  return Number(ms.toFixed(3));
}
