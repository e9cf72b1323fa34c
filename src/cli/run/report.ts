// `run`'s report as a value. The JSON is this, and the text is made from it, now or from a file.
import { commandJson, targetJson } from '../target-output.js';
import type { RunReport } from './read-report.js';
import type { RunResult } from './result.js';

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
