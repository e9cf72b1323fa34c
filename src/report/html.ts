import type { RecordingInfo } from '../record/entries.js';
import type { EmbeddedRecording } from '../web/api.js';
import { pageDocument } from '../web/document.js';
import { idleToShow } from './percentiles.js';
import type { TargetSummary } from './summary.js';

/** The live page, with the recording inside it. */
export function htmlReport(
  { format, route, startedAt }: RecordingInfo,
  summaries: readonly TargetSummary[],
  warnings: readonly string[],
): string {
  const facts = summaries.map((summary) => summary.facts());
  const recording: EmbeddedRecording = {
    overview: {
      route,
      startedAt,
      problem: warnings.join('; ') || undefined,
      // A target that left and came back has one id for two entries, so the position serves as id.
      targets: facts.map((target, index) => {
        return { ...target, id: `${index}`, peakNonFileBytes: summaries[index].peakNonFileBytes };
      }),
    },
    details: summaries.map(({ frameHistory, mappings, last }, index) => {
      const { snapshots, skipped, hotBytes } = facts[index];
      return {
        frames: frameHistory.frames(),
        mappings,
        recorded: {
          snapshots: snapshots - skipped,
          medianHotBytes: hotBytes.p50,
          mostHotBytes: hotBytes.p100,
          medianIdleSeconds: idleToShow(facts[index], format).p50,
          ratesAreRelative: last?.intervals === null,
        },
      };
    }),
  };
  return pageDocument(recording).html;
}
