// The kinds of value that settings take. Each reads text, as flags and variables give nothing else.
import { isIPv6 } from 'node:net';
import * as z from 'zod';
import { messageOf, UsageError } from '../model/errors.js';
import { PAGE_BYTES, type PageRange } from '../model/memory.js';
import type { ListenAddress } from '../model/settings.js';
import { formatDuration, parseDuration } from '../model/units.js';

/** YAML 1.1 tools, Helm among them, turn a bare `off` into `false`. */
const OFF = /^(off|false|no)$/i;
const PHYSICAL_ADDRESS_END = 1n << 52n;

function refuse(value: string, problem: string): never {
  throw new UsageError(`${JSON.stringify(value)} ${problem}`);
}

function parsed<T>(parse: (value: string) => T): z.ZodType<T> {
  return z.string({ error: 'takes one plain value' }).transform((value, context) => {
    try {
      return parse(value.trim());
    } catch (error) {
      context.addIssue(messageOf(error));
      return z.NEVER;
    }
  });
}

/** Takes a list, or text with commas. */
export function listOf<T>(item: z.ZodType<T>): z.ZodType<T[]> {
  const split = (value: unknown): unknown[] =>
    typeof value === 'string' ? value.split(',') : [value];
  return z.preprocess((value) => [value].flat().flatMap(split), z.array(item));
}

export const text = parsed((value) => value || refuse(value, 'is empty: give a value'));

export function oneOf<const T extends string>(...choices: T[]): z.ZodType<T> {
  return parsed(
    (value) =>
      choices.find((choice) => choice === value.toLowerCase()) ??
      refuse(value, `is not a choice: use one of ${choices.join(', ')}`),
  );
}

export const onOrOff = parsed((value) => {
  if (/^(true|yes|on|1)$/i.test(value)) return true;
  if (OFF.test(value) || value === '0') return false;
  return refuse(value, 'is not a switch: write true or false');
});

export function wholeNumber(least: number, most: number): z.ZodType<number> {
  return parsed((value) =>
    /^\d+$/.test(value) && Number(value) >= least && Number(value) <= most
      ? Number(value)
      : refuse(value, `is not allowed: give a whole number from ${least} to ${most}`),
  );
}

export function duration(leastMs: number, mostMs: number): z.ZodType<number> {
  return parsed((value) => {
    const ms = parseDuration(value);
    if (ms >= leastMs && ms <= mostMs) return ms;
    const range = `${formatDuration(leastMs)} to ${formatDuration(mostMs)}`;
    return refuse(value, `is out of range: give ${range}`);
  });
}

/** The sign is required: a bare "1" could mean 1% or a whole core. */
export const shareOfCore = parsed((value) => {
  const percent = Number(/^(\d+(?:\.\d+)?|\.\d+) ?%$/.exec(value)?.[1]);
  return percent >= 0.01 && percent <= 100
    ? percent / 100
    : refuse(value, 'is not a share of one core: give 0.01% to 100%, with the % sign');
});

function parseListenAddress(value: string): ListenAddress {
  const [, ipv6, name, port] = /^(?:\[(.+)\]|([\w.-]*)):(\d+)$/.exec(value) ?? [];
  if (port === undefined || Number(port) > 65_535 || (ipv6 !== undefined && !isIPv6(ipv6))) {
    refuse(value, 'is not an address: write HOST:PORT, as in 127.0.0.1:9762, [::1]:9762 or :9762');
  }
  return { host: ipv6 ?? name, port: Number(port) };
}

export const listenAddress = parsed(parseListenAddress);
export const listenAddressOrOff = parsed((value) =>
  OFF.test(value) ? ('off' as const) : parseListenAddress(value),
);

/** Byte addresses, widened to whole page frames. */
export const physicalRange = parsed((value): PageRange | 'all' => {
  if (value.toLowerCase() === 'all') return 'all';
  const bounds = /^(0x[\da-f]+|\d+)-(0x[\da-f]+|\d+)$/i.exec(value);
  if (!bounds) refuse(value, 'is not a range: write START-END, as in 0x100000-0x40000000, or all');
  const [start, end, page] = [bounds[1], bounds[2], PAGE_BYTES].map(BigInt);
  if (start >= end) refuse(value, 'is empty: END must lie above START');
  if (end > PHYSICAL_ADDRESS_END) refuse(value, 'ends beyond physical memory: stay within 52 bits');
  return { start: Number(start / page), end: Number((end + page - 1n) / page) };
});

export const namespaceName = parsed((value) =>
  /^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/.test(value)
    ? value
    : refuse(value, 'is not a namespace: use lower-case letters, digits and "-"'),
);

export const apiServerOrOff = parsed((value) => {
  if (OFF.test(value)) return 'off';
  return URL.canParse(value) && /^https?:\/\//.test(value)
    ? value
    : refuse(value, 'is not a URL: write https://HOST:PORT, or off');
});
