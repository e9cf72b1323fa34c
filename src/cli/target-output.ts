// A target's figures, as `wss` and `run` print them.
import { constants } from 'node:os';
import { formatTime } from '../heatmap/figures.js';
import { formatPart, type Footprint } from '../heatmap/footprint.js';
import type { CgroupCharge } from '../model/charge.js';
import { totalOf } from '../model/memory.js';
import { explainUnobserved, remedyFor } from '../model/names.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { formatBytes } from '../model/units.js';
import { isUnknown } from '../model/unknown.js';
import type { CommandEnd } from '../targets/launcher.js';

export const SHARE_WORTH_A_REMEDY = 0.05;

/** A name, an amount and a note. */
export type Row = [string, string, string];

export function signalName(signal: number): string {
  const known = Object.entries(constants.signals).find(([, number]) => number === signal);
  return known?.[0] ?? `signal ${signal}`;
}

/** A report has the signal by its name. */
export function describeEnd({
  status,
  signal,
  seconds,
}: Pick<CommandEnd, 'status' | 'seconds'> & { signal: number | string | null }): string {
  const name = typeof signal === 'number' ? signalName(signal) : signal;
  const how = signal ? `was ended by ${name}` : `exited with status ${status}`;
  return `${how} after ${formatTime(seconds * 1000)}`;
}

/** `end` is missing while the command is still running. */
export function commandJson(words: readonly string[], end: CommandEnd | undefined): object {
  return {
    arguments: words,
    ...end,
    status: end?.status ?? null,
    signal: end?.signal ? signalName(end.signal) : null,
  };
}

/** The kernel's mark for a command's largest process catches what fell between two readings. */
export function peakResidentOf(
  { workingSet: view, repeatsPages }: Pick<TargetSnapshot, 'workingSet' | 'repeatsPages'>,
  end?: CommandEnd,
): number | undefined {
  const known = [
    view?.peakResidentBytes,
    view && totalOf(view.residentBytes),
    repeatsPages ? undefined : end?.largestProcessBytes,
  ];
  const amounts = known.filter((bytes) => bytes !== undefined);
  return amounts.length > 0 ? Math.max(...amounts) : undefined;
}

/** What is unknown is null. `end` is that of the command which the target is. */
export function targetJson(target: TargetSnapshot, end?: CommandEnd): object {
  const { labels, processes, budgetLimited, charge, workingSet: view } = target;
  return {
    labels,
    processes,
    residentBytes: view ? totalOf(view.residentBytes) : null,
    unobservedBytes: view ? totalOf(view.unobservedBytes) : null,
    peakResidentBytes: peakResidentOf(target, end) ?? null,
    peakWorkingSetBytes: view?.peakWorkingSetBytes ?? null,
    chargedBytes: charge?.chargedBytes ?? null,
    kernelBytes: charge?.kernelBytes ?? null,
    swapBytes: charge?.swapBytes ?? null,
    limitBytes: charge?.limitBytes ?? null,
    windows:
      view?.windows.map((window) => ({
        ...window,
        coldBytes: totalOf(window.coldBytes),
        coldByKind: window.coldBytes,
        mostlyUnobserved: isUnknown(view, window),
      })) ?? [],
    residentByKind: view?.residentBytes ?? null,
    unobservedByReason: view?.unobservedBytes ?? null,
    hugeBytes: view?.hugeBytes ?? null,
    sampledPages: view?.sampledPages ?? 0,
    budgetLimited,
    growth: target.growth ?? null,
    ...(target.breakdown && { breakdown: target.breakdown }),
  };
}

/** A row, or none if the amount is not known. */
export function rowIfKnown(
  name: string,
  bytes: number | undefined,
  note = '',
  format = formatBytes,
): Row[] {
  return bytes === undefined ? [] : [[name, format(bytes), note]];
}

/** The same for a size from which a limit is chosen, rounded as it is everywhere. */
export function footprintRow(
  part: keyof Footprint,
  name: string,
  bytes: number | undefined,
  note?: string,
): Row[] {
  return rowIfKnown(name, bytes, note, (known) => formatPart(part, known));
}

/** Each reason in plain words, and below it the remedy if it hides much of what is resident. */
export function unobservedRows(
  byReason: Readonly<Record<string, number | undefined>>,
  residentBytes: number,
): Row[] {
  return Object.entries(byReason).flatMap(([reason, bytes]): Row[] => {
    if (!bytes) return [];
    const remedy = bytes > residentBytes * SHARE_WORTH_A_REMEDY ? remedyFor(reason) : undefined;
    const row: Row = ['unobserved', formatBytes(bytes), explainUnobserved(reason)];
    return remedy === undefined ? [row] : [row, ['', '', `(${remedy})`]];
  });
}

export function chargeRows(charge: CgroupCharge | undefined): Row[] {
  return [
    ...footprintRow(
      'charged',
      'charged',
      charge?.chargedBytes,
      "all that counts against the cgroup's limit",
    ),
    ...footprintRow(
      'kernel',
      'kernel',
      charge?.kernelBytes,
      'of the charge: slab, page tables, stacks, sockets',
    ),
    ...footprintRow('swap', 'swapped out', charge?.swapBytes),
    ...footprintRow('limit', 'limit', charge?.limitBytes),
  ];
}
