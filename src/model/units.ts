import { UsageError } from './errors.js';

const MS_PER_UNIT = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1, us: 0.001 } as const;
const DURATION_TERM = /(\d+(?:\.\d+)?|\.\d+)(ms|us|d|h|m|s)/gy;
const BYTE_UNITS = ['KiB', 'MiB', 'GiB', 'TiB', 'PiB'] as const;

/** Milliseconds in "100ms", "20s", "1m30s" or "1.5h". Throws a UsageError on anything else. */
export function parseDuration(text: string): number {
  const compact = text.trim();
  let total = 0;
  let consumed = 0;
  let previousUnit = Infinity;
  for (const [term, amount, unitName] of compact.matchAll(DURATION_TERM)) {
    const unit = MS_PER_UNIT[unitName as keyof typeof MS_PER_UNIT];
    if (unit >= previousUnit) break;
    total += Number(amount) * unit;
    consumed += term.length;
    previousUnit = unit;
  }
  if (consumed === 0 || consumed < compact.length || !Number.isSafeInteger(Math.round(total))) {
    throw new UsageError(
      `${JSON.stringify(text)} is not a duration: write a number and a unit, as in 100ms, 20s, 1m30s or 1.5h`,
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

/** Binary units with one decimal: "128.0 MiB". */
export function formatBytes(bytes: number): string {
  let amount = Math.round(bytes);
  let text = `${amount} B`;
  for (const unit of BYTE_UNITS) {
    if (Math.abs(amount) < 1023.95) break;
    amount /= 1024;
    text = `${amount.toFixed(1)} ${unit}`;
  }
  return text;
}

function roundToMicroseconds(ms: number): number {
  return Number(ms.toFixed(3));
}
