// The fields of damo's JSON that memheat reads. damo writes numbers raw or for people to read.
import { z } from 'zod';

const NANOSECONDS = { ns: 1, us: 1e3, ms: 1e6, s: 1e9, m: 60e9, h: 3600e9, d: 86_400e9 };
const BYTES = { B: 1, KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30, TiB: 2 ** 40, PiB: 2 ** 50 };
const LONGEST_VALUE = 100;

/** Adds up terms such as "1 m 3.5 s" or "4,096". Gives NaN for anything else. */
function sumOfTerms(text: string, units: Readonly<Record<string, number>>, unit: number): number {
  let sum = 0;
  const rest = text.replace(/(\d+(?:\.\d+)?) ?([a-z%]*) ?/gi, (_, digits: string, name: string) => {
    sum += Number(digits) * (name === '' ? 1 : units[name] / unit);
    return '';
  });
  return rest === '' && text !== '' ? sum : NaN;
}

const written = z
  .union([z.number().nonnegative(), z.string().max(LONGEST_VALUE)])
  .transform((value) => (typeof value === 'string' ? value.replaceAll(',', '') : value));

function quantity(units: Readonly<Record<string, number>>, unit = 1): z.ZodType<number> {
  return written
    .transform((value) => (typeof value === 'number' ? value : sumOfTerms(value, units, unit)))
    .pipe(z.number());
}

/** For addresses and times, which can exceed 2^53. */
function exactQuantity(units: Readonly<Record<string, number>>): z.ZodType<bigint> {
  return written
    .transform((value) => {
      if (typeof value === 'string' && /^\d+$/.test(value)) return BigInt(value);
      const number = typeof value === 'number' ? value : sumOfTerms(value, units, 1);
      return Number.isFinite(number) ? BigInt(Math.round(number)) : -1n;
    })
    .refine((value) => value >= 0n && value <= 2n ** 64n);
}

const count = quantity({});
const microseconds = quantity(NANOSECONDS, NANOSECONDS.us);

const regionSchema = z
  .object({
    start: exactQuantity(BYTES),
    end: exactQuantity(BYTES),
    nr_accesses: z
      .object({ samples: count.nullish(), percent: quantity({ '%': 1 }).nullish() })
      .nullish(),
    age: z.object({ usec: microseconds.nullish(), aggr_intervals: count.nullish() }).nullish(),
    unobserved: z.string().optional(),
  })
  .refine(({ start, end }) => start <= end);

const snapshotSchema = z
  .object({
    start_time: exactQuantity(NANOSECONDS),
    end_time: exactQuantity(NANOSECONDS),
    sample_interval_us: microseconds.nullish(),
    regions: z.array(regionSchema),
    // What damo's format has no place for travels under a key that damo ignores.
    memheat: z
      .object({ index: z.int(), samples: z.number(), unobserved: z.array(regionSchema) })
      .optional(),
  })
  .refine(({ start_time, end_time }) => start_time <= end_time);

export const recordsSchema = z.array(
  z.object({
    target_id: z.union([z.number(), z.string()]).nullish(),
    intervals: z.object({ sample_us: microseconds, aggr_us: microseconds }).nullish(),
    memheat: z
      .object({
        target: z.int(),
        id: z.string(),
        labels: z.record(z.string(), z.string()),
        pid: z.int().optional(),
        route: z.string().nullable(),
      })
      .optional(),
    /** The record only steers damo's heatmap: see outline.ts. */
    memheat_outline: z.boolean().optional(),
    snapshots: z.array(snapshotSchema),
  }),
);

export type DamoRecord = z.infer<typeof recordsSchema>[number];
export type DamoSnapshot = z.infer<typeof snapshotSchema>;
export type DamoRegion = z.infer<typeof regionSchema>;
