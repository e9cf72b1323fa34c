// `run`'s report as a value. The JSON is this, and the text is made from it, now or from a file.
import { closeSync, openSync, readFileSync, readSync, statSync } from 'node:fs';
import { z } from 'zod';
import { MemheatError } from '../../model/errors.js';
import { quoted } from '../../model/printable.js';
import { toRawBytes } from '../../model/raw-text.js';
import { fileError } from '../../record/file-error.js';
import { breakdownSchema, growthSchema } from '../../record/format.js';
import { commandJson, targetJson } from '../target-output.js';
import type { RunResult } from './result.js';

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

/** The shape of `wss --json`, with more fields. What is unknown is null. */
export function reportOf(result: RunResult): RunReport {
  const { words, end, target, history, workingSets, check, comparison } = result;
  const report = {
    route: result.route ?? null,
    cpuSeconds: result.cpuSeconds ?? null,
    command: commandJson(words, end),
    targets: [
      {
        ...targetJson(target, end),
        peakResidentBytes: result.peakResidentBytes,
        peakCoversTree: result.peakCoversTree,
        peakIsOfLargestProcess:
          !result.peakCoversTree && result.proportionalBytes === undefined && !result.counted,
        peakIsCounted: result.whyEstimated === undefined,
        whyEstimated: result.whyEstimated ?? null,
        peakMostBytes: result.peakMostBytes ?? null,
        atPeak: result.atPeak ?? null,
        peakWorkingSetBytes: workingSets.at(0)?.peakBytes ?? null,
        typicalWorkingSetBytes: workingSets.at(0)?.typicalBytes ?? null,
        whyNoWorkingSet: result.whyNoWorkingSet ?? null,
        workingSets,
        peakUnobservedByReason: history.unobservedBytes,
        pageCacheBytes: history.mappedCacheBytes ?? null,
        chargedCacheBytes: result.counted?.cacheBytes ?? null,
        usedCacheBytes: (result.seesCache ? history.usedCacheBytes : undefined) ?? null,
        pageTableBytes: result.pageTableBytes ?? null,
        missedSeconds: result.missedSeconds ?? null,
        timeline: history.points,
      },
    ],
    check: check ?? null,
    baseline: comparison ?? null,
  };
  return report as unknown as RunReport;
}

/** Goes by its first key. Only a plain file is looked at, as that leaves it as it was. */
export function isRunReport(path: string): boolean {
  let fd;
  try {
    if (!statSync(toRawBytes(path)).isFile()) return false;
    const head = Buffer.alloc(64);
    readSync((fd = openSync(toRawBytes(path), 'r')), head);
    return /^\s*\{\s*"route"/.test(head.toString('latin1'));
  } catch {
    // Whoever reads it next says why that cannot be done.
    return false;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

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
