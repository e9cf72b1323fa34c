// Version 1 of the recording format, described in docs/recording.md. Files outlive releases: new
// line types and new fields may be added, but any other change needs a new version beside this one.
import { z } from 'zod';
import { DIVISIONS } from '../model/breakdown.js';
import type { PageRange } from '../model/memory.js';
import type { NamedMapping } from '../model/snapshot.js';
import type { RegionView } from '../model/views.js';

export const FORMAT_VERSION = 1;
/** The first bytes that memheat writes, in any version. */
export const SIGNATURE = '{"format":"memheat",';
export const LONGEST_LINE_BYTES = 32 * 2 ** 20;

/** A range is stored as its distance from the one before and its size, so none can overlap. */
type Row = readonly [gap: number, pages: number, ...rest: unknown[]];
type RegionRow = [gap: number, pages: number, accesses: number, age: number, unobserved?: string];
type MappingRow = [gap: number, pages: number, name: string];
interface Process<R> {
  readonly pid?: number | undefined;
  readonly rows: R[];
}

const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;
const isRow = (row: unknown): row is Row =>
  Array.isArray(row) && isCount(row[0]) && isCount(row[1]);
const isRegionRow = (row: unknown): boolean =>
  isRow(row) && isCount(row[2]) && isCount(row[3]) && typeof (row[4] ?? '') === 'string';
const isMappingRow = (row: unknown): boolean => isRow(row) && typeof row[2] === 'string';

const count = z.int().nonnegative();
const amount = z.number().nonnegative().max(Number.MAX_SAFE_INTEGER);
const time = z.number().min(Number.MIN_SAFE_INTEGER).max(Number.MAX_SAFE_INTEGER);
const byKind = z.object({ anon: amount, file: amount, shmem: amount });
const charge = z.object({
  chargedBytes: amount,
  kernelBytes: amount.optional(),
  kernelParts: z
    .object({ slab: amount, page_tables: amount, stacks: amount, sockets: amount, other: amount })
    .optional(),
  reclaimableKernelBytes: amount.optional(),
  anonBytes: amount.optional(),
  shmemBytes: amount.optional(),
  lockedBytes: amount.optional(),
  swapBytes: amount.optional(),
  swapLimitBytes: amount.optional(),
  limitBytes: amount.optional(),
  oomKills: amount.optional(),
  refaultedBytes: amount.optional(),
  undercountsRefaults: z.boolean().optional(),
});
export const growthSchema = z.object({
  bytesPerSecond: z.number(),
  coldShare: amount.nullable(),
  looksLikeLeak: z.boolean(),
});
const breakdownRow = z.object({
  name: z.string(),
  ...{ residentBytes: amount, bytes: amount, lowBytes: amount, highBytes: amount },
  ...{ coldBytes: amount, unobservedBytes: amount },
  bytesPerSecond: z.number().optional(),
  isCache: z.boolean().optional(),
});
export const breakdownSchema = z.object({
  by: z.enum(DIVISIONS),
  seconds: amount,
  rows: z.array(breakdownRow).readonly(),
});
// Rows are checked by hand because there are millions, and a schema would copy each one.
const rowsOf = <R>(isValid: (row: unknown) => boolean): z.ZodType<R[]> =>
  z.custom<R[]>((rows) => Array.isArray(rows) && rows.every(isValid));

export const headerSchema = z.object({
  format: z.literal('memheat'),
  version: z.literal(FORMAT_VERSION),
  startedAt: z.iso.datetime({ offset: true }),
  route: z.string(),
  pageBytes: z.int().positive(),
});

export const lineSchema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('target'),
    target: count,
    id: z.string(),
    labels: z.record(z.string(), z.string()),
  }),
  z.object({
    type: z.literal('regions'),
    target: count,
    startMs: time,
    endMs: time,
    samples: count,
    sampleIntervalMs: amount,
    processes: z.array(z.object({ pid: count.optional(), rows: rowsOf<RegionRow>(isRegionRow) })),
  }),
  z.object({
    type: z.literal('workingSet'),
    target: count,
    atMs: time,
    residentBytes: byKind,
    unobservedBytes: z.record(z.string(), amount),
    hugeBytes: amount,
    sampledPages: amount,
    periodSeconds: amount.optional(),
    peakResidentBytes: amount.optional(),
    peakWorkingSetBytes: amount.optional(),
    residentPeaks: z
      .array(z.object({ seconds: amount, bytes: amount, nonFileBytes: amount.optional() }))
      .readonly()
      .optional(),
    charge: charge.optional(),
    growth: growthSchema.optional(),
    breakdown: breakdownSchema.optional(),
    windows: z
      .array(
        z.object({
          seconds: amount,
          bytes: amount,
          lowBytes: amount,
          highBytes: amount,
          coldBytes: byKind,
          lowColdFileBytes: amount.optional(),
          releasedBytes: amount.optional(),
          ageSeconds: amount.optional(),
          wideningBytes: z.record(z.string(), amount).optional(),
        }),
      )
      .readonly(),
  }),
  z.object({
    type: z.literal('mappings'),
    target: count,
    atMs: time,
    processes: z.array(z.object({ pid: count.optional(), rows: rowsOf<MappingRow>(isMappingRow) })),
  }),
  z.object({ type: z.literal('end'), atMs: time }),
]);

export type Header = z.infer<typeof headerSchema>;
export type Line = z.infer<typeof lineSchema>;
export const LINE_TYPES = new Set<unknown>(lineSchema.options.map(({ shape }) => shape.type.value));

export function regionRows(regions: readonly RegionView[]): Process<RegionRow>[] {
  return toRows(regions, (gap, pages, { accesses, age, unobserved }): RegionRow => {
    return unobserved ? [gap, pages, accesses, age, unobserved] : [gap, pages, accesses, age];
  });
}

export function mappingRows(mappings: readonly NamedMapping[]): Process<MappingRow>[] {
  return toRows(mappings, (gap, pages, { name }): MappingRow => [gap, pages, name]);
}

function toRows<T extends PageRange & { readonly pid?: number }, R>(
  ranges: readonly T[],
  toRow: (gap: number, pages: number, range: T) => R,
): Process<R>[] {
  const processes: Process<R>[] = [];
  let previous: T | undefined;
  for (const range of ranges) {
    let gap = range.start;
    if (previous && previous.pid === range.pid && previous.end <= range.start) gap -= previous.end;
    else processes.push({ pid: range.pid, rows: [] });
    processes[processes.length - 1].rows.push(toRow(gap, range.end - range.start, range));
    previous = range;
  }
  return processes;
}

/** `scale` converts the recording's pages to ours. */
export function fromRows<R extends Row, T>(
  processes: readonly Process<R>[],
  scale: number,
  toRange: (pid: number | undefined, start: number, end: number, row: R) => T,
): T[] {
  const ranges: T[] = [];
  for (const { pid, rows } of processes) {
    let end = 0;
    for (const row of rows) {
      const start = end + row[0] * scale;
      end = start + row[1] * scale;
      ranges.push(toRange(pid, start, end, row));
    }
  }
  return ranges;
}
