// Reads a report of `run` back. Its schema takes long to load, so a command does not wait for it.
import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { MemheatError } from '../../model/errors.js';
import { quoted } from '../../model/printable.js';
import { toRawBytes } from '../../model/raw-text.js';
import { fileError } from '../../record/file-error.js';
import { breakdownSchema, growthSchema } from '../../record/format.js';

const amount = z.number().nonnegative();
const verdict = z.object({ verdict: z.string() }).nullish();

/** What is read back. The fields that may be missing are newer than the first release. */
const reportSchema = z.object({
  command: z.object({
    arguments: z.array(z.string()),
    status: z.number(),
    signal: z.string().nullable(),
    seconds: amount,
    readBytes: amount,
    writtenBytes: amount,
    leftProcesses: z.boolean().optional(),
  }),
  targets: z.tuple([
    z.object({
      peakResidentBytes: amount,
      peakCoversTree: z.boolean(),
      peakIsOfLargestProcess: z.boolean().optional(),
      peakIsCounted: z.boolean().optional(),
      whyEstimated: z.string().nullish(),
      peakMostBytes: amount.nullish(),
      atPeak: z
        .object({
          bytes: amount,
          count: amount,
          largest: z.array(z.object({ bytes: amount, arguments: z.array(z.string()).min(1) })),
        })
        .nullish(),
      chargedCacheBytes: amount.nullish(),
      usedCacheBytes: amount.nullish(),
      growth: growthSchema.nullish(),
      breakdown: breakdownSchema.nullish(),
      whyNoWorkingSet: z.string().nullable(),
      workingSets: z.array(
        z.object({
          seconds: amount,
          peakBytes: amount,
          peakHighBytes: amount,
          peakMostBytes: amount.optional(),
          typicalBytes: amount,
          mostlyUnobserved: z.boolean().optional(),
        }),
      ),
      peakUnobservedByReason: z.record(z.string(), amount),
      pageCacheBytes: amount.nullable(),
      pageTableBytes: amount.nullable(),
      missedSeconds: amount.nullable(),
      timeline: z.array(
        z.object({ seconds: amount, residentBytes: amount, workingSetBytes: amount.nullable() }),
      ),
    }),
  ]),
  check: verdict,
  baseline: verdict,
});

export type RunReport = z.infer<typeof reportSchema>;

export function readReport(path: string): RunReport {
  const refuse = (why: string): never => {
    throw new MemheatError(
      `${quoted(path)} is not a report of memheat run (${why}): write one with \`memheat run -o FILE.json\``,
    );
  };
  let json: unknown;
  try {
    json = JSON.parse(readFileSync(toRawBytes(path), 'utf8'));
  } catch (error) {
    if (error instanceof SyntaxError) refuse('it is not whole JSON');
    throw fileError('read', path, error);
  }
  const { data, error } = reportSchema.safeParse(json);
  return data ?? refuse(`${quoted(error.issues[0].path.join('.'))} is missing or wrong`);
}
