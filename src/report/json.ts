import { bytesOf } from '../heatmap/figures.js';
import { hexAddress } from '../model/names.js';
import { UNPRINTABLE } from '../model/printable.js';
import { heatOf } from '../model/views.js';
import type { RecordedRegion, RecordingInfo } from '../record/entries.js';
import type { TargetSummary } from './summary.js';

const toSeconds = (ms: number): number => Math.round(ms * 1000) / 1e6;

function heatName(region: RecordedRegion, samples: number): string {
  const { start, end, accesses, unobserved } = region;
  return (
    (unobserved === undefined && heatOf({ start, end, accesses, age: 0 }, samples)) || 'unobserved'
  );
}

/** The shape is public: fields may be added, but not changed. */
export function jsonReport(
  info: RecordingInfo,
  summaries: readonly TargetSummary[],
  warnings: readonly string[],
): string {
  const json = JSON.stringify({ ...info, warnings, targets: summaries.map(targetJson) }, null, 2);
  // JSON lets some controls through, and this may go to a terminal.
  const escape = (character: string): string =>
    character === '\n' ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${json.replace(UNPRINTABLE, escape)}\n`;
}

function targetJson(summary: TargetSummary): object {
  const [facts, { last }] = [summary.facts(), summary];
  return {
    ...facts,
    workingSet: facts.workingSet ?? null,
    charge: facts.charge ?? null,
    samples: last?.intervals ? last.samples : null,
    sampleSeconds: last?.intervals ? toSeconds(last.intervals.sampleMs) : null,
    aggregationSeconds: last?.intervals ? toSeconds(last.intervals.aggregationMs) : null,
    regions: last?.regions.map((region) => regionJson(region, last.samples)) ?? [],
  };
}

function regionJson(region: RecordedRegion, samples: number): object {
  const { pid, start, end, accesses, age, ageMs, unobserved } = region;
  return {
    pid,
    start: hexAddress(start),
    end: hexAddress(end),
    bytes: bytesOf(region),
    accesses: unobserved === undefined ? accesses : 0,
    age,
    ageSeconds: ageMs === null ? null : toSeconds(ageMs),
    heat: heatName(region, samples),
    unobserved,
  };
}
