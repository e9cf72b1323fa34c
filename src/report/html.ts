import { targetName } from '../model/names.js';
import type { RecordingInfo } from '../record/entries.js';
import type { EmbeddedRecording } from '../web/api.js';
import { pageDocument } from '../web/document.js';
import { idleSecondsOf } from './percentiles.js';
import type { TargetSummary } from './summary.js';

/** The live page, with the recording inside it. */
export function htmlReport(
  { route, startedAt }: RecordingInfo,
  summaries: readonly TargetSummary[],
  warnings: readonly string[],
): string {
  const recording: EmbeddedRecording = {
    overview: {
      route,
      startedAt,
      problem: warnings.join('; ') || undefined,
      // A target that left and came back has one id for two entries, so the position serves as id.
      targets: summaries.map(({ target, workingSet }, index) => {
        return { id: `${index}`, name: targetName(target), labels: target.labels, workingSet };
      }),
    },
    details: summaries.map((summary) => ({
      frames: summary.frameHistory.frames(),
      mappings: summary.mappings,
      recorded: {
        snapshots: summary.snapshots - summary.skipped,
        medianHotBytes: summary.hotBytes().p50,
        mostHotBytes: summary.hotBytes().p100,
        medianIdleSeconds: idleSecondsOf(summary.last).p50,
        ratesAreRelative: summary.last?.intervals === null,
      },
    })),
  };
  return pageDocument(recording).html;
}
