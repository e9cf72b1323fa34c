// The kinds of value that settings take. Each reads text, as flags and variables give nothing else.
// They are plain functions: loading a schema library would take a fifth of the time that `run` adds.
import { isIPv6 } from 'node:net';
import { UsageError } from '../model/errors.js';
import { PAGE_BYTES, type PageRange } from '../model/memory.js';
import type { ListenAddress } from '../model/settings.js';
import { formatDuration, parseDuration } from '../model/units.js';

/** YAML 1.1 tools, Helm among them, turn a bare `off` into `false`. */
const OFF = /^(off|false|no)$/i;
const HIGHEST_PID = 2 ** 22;
const PHYSICAL_ADDRESS_END = 1n << 52n;

function refuse(value: string, problem: string): never {
  throw new UsageError(`${JSON.stringify(value)} ${problem}`);
}

/** Throws a UsageError that quotes the value. */
export interface Parser<T> {
  (given: unknown): T;
  /** All that it takes, if that is a few words. */
  readonly choices?: readonly string[];
}

function parsed<T>(parse: (value: string) => T): Parser<T> {
  return (given) => {
    if (typeof given !== 'string') throw new UsageError('takes one plain value');
    return parse(given.trim());
  };
}

/** Takes a list, or text with commas. */
export function listOf<T>(
  item: Parser<T>,
  split = (text: string): string[] => text.split(','),
): Parser<T[]> {
  return (given) =>
    [given]
      .flat()
      .flatMap((value): unknown[] => (typeof value === 'string' ? split(value) : [value]))
      .map(item);
}

/** Also splits at spaces and line ends, as pidof and pgrep print them. */
export function splitWords(text: string): string[] {
  return text.trim().split(/\s*,\s*|\s+/);
}

/** Keeps whole what comes from /proc/PID/cgroup, where a line may hold commas. */
export function splitCgroups(text: string): string[] {
  return /^\s*\d+:[^:/]*:\//.test(text) ? [text] : text.split(',');
}

export const text = parsed((value) => value || refuse(value, 'is empty: give a value'));

export function oneOf<const T extends string>(...choices: T[]): Parser<T> {
  const parser = parsed(
    (value) =>
      choices.find((choice) => choice === value.toLowerCase()) ??
      refuse(value, `is not a choice: use one of ${choices.join(', ')}`),
  );
  return Object.assign(parser, { choices });
}

/** For choices among which are "on" and "off", which YAML 1.1 tools turn into true and false. */
export function switchable<T>(choice: Parser<T>): Parser<T> {
  const parser = parsed((value) =>
    choice(OFF.test(value) ? 'off' : value.replace(/^(true|yes)$/i, 'on')),
  );
  return Object.assign(parser, { choices: choice.choices });
}

export const onOrOff = parsed((value) => {
  if (/^(true|yes|on|1)$/i.test(value)) return true;
  if (OFF.test(value) || value === '0') return false;
  return refuse(value, 'is not a switch: write true or false');
});

export function wholeNumber(least: number, most: number): Parser<number> {
  return parsed((value) =>
    /^\d+$/.test(value) && Number(value) >= least && Number(value) <= most
      ? Number(value)
      : refuse(value, `is not allowed: give a whole number from ${least} to ${most}`),
  );
}

export const pid: Parser<number> = (given) => {
  if (given === '') refuse(given, 'is empty: if it comes from pgrep or pidof, no process matched');
  return wholeNumber(1, HIGHEST_PID)(given);
};

export function duration(leastMs: number, mostMs: number): Parser<number> {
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

/** A path, which may be written as in DOCKER_HOST. */
export const socketOrOff = parsed((value) => {
  if (OFF.test(value)) return 'off';
  const path = value.replace(/^unix:\/\//, '');
  return path === '' || /^\w+:\/\//.test(path)
    ? refuse(value, 'is not a Unix socket: give its path, or off')
    : path;
});
