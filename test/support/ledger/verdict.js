// Judges readings by the rule: low ≤ truth ≤ high + unobserved.
import { median } from '../scores.js';
import { MIB } from '../sizes.js';
import { describeStep } from './script.js';

const mib = (bytes) => (bytes / MIB).toFixed(1);
const seconds = (ms) => (ms / 1000).toFixed(2);
const middleOf = ({ leastBytes, mostBytes }) => (leastBytes + mostBytes) / 2;

/** (high + unobserved) / truth. Under 1, a limit that was set from the reading is too low. */
export const reachOf = ({ figure, unobservedBytes, truth }) =>
  (figure.highBytes + unobservedBytes) / Math.max(truth.leastBytes, 1);

/** 'absent', 'holds', 'too low' or 'too high'. */
export function verdictOn(reading) {
  if (reading.figure === undefined) return 'absent';
  if (reading.figure.lowBytes > reading.truth.mostBytes) return 'too high';
  return reachOf(reading) < 1 ? 'too low' : 'holds';
}

export const isMiss = (reading) => verdictOn(reading).startsWith('too');

/** Absent readings count towards `absentShare` alone. Widths and errors are shares of the truth. */
export function summarise(readings) {
  const given = readings.filter(({ figure }) => figure !== undefined);
  const medianOver = (bytesOf) => median(given.map((one) => bytesOf(one) / middleOf(one.truth)));
  const widthOf = ({ figure }) => figure.highBytes - figure.lowBytes;
  return {
    readings: readings.length,
    absentShare: 1 - given.length / readings.length,
    coverage: given.filter((one) => !isMiss(one)).length / given.length,
    leastReach: Math.min(...given.map(reachOf)),
    medianError: medianOver(({ figure, truth }) => Math.abs(figure.bytes - middleOf(truth))),
    medianWidth: medianOver(widthOf),
    medianWidthWithUnobserved: medianOver((one) => widthOf(one) + one.unobservedBytes),
    medianUnobservedShare: median(
      given.map(({ unobservedBytes, residentBytes }) => unobservedBytes / (residentBytes || 1)),
    ),
    medianAgeMs: median(given.map(({ ageMs }) => ageMs)),
    medianTruthWidth: medianOver(({ truth }) => truth.mostBytes - truth.leastBytes),
  };
}

function describeCauses(heading, bytesByCause = {}) {
  const causes = Object.entries(bytesByCause)
    .filter(([, bytes]) => bytes >= MIB / 20)
    .map(([cause, bytes]) => `${cause} ${mib(bytes)}`);
  return causes.length > 0 && `${heading} (${causes.join(', ')})`;
}

/** One line, in MiB. */
export function describeReading(reading) {
  const { atMs, windowMs, truth, figure, view, residentBytes } = reading;
  const parts = [
    `truth ${mib(truth.leastBytes)} to ${mib(truth.mostBytes)}`,
    figure && `figure ${mib(figure.bytes)} [${mib(figure.lowBytes)}, ${mib(figure.highBytes)}]`,
    figure?.releasedBytes && `released ${mib(figure.releasedBytes)}`,
    figure?.ageSeconds && `age ${figure.ageSeconds.toFixed(1)} s`,
    `resident ${mib(residentBytes)}`,
    describeCauses('widened', figure?.wideningBytes),
    describeCauses('unobserved', view?.unobservedBytes),
  ];
  const heading = `${windowMs / 1000} s window at ${seconds(atMs)} s, ${verdictOn(reading)}`;
  return `${heading}: ${parts.filter(Boolean).join(', ')}`;
}

/** A line for each different step that ended between two moments of a reading's run. */
export function describeSteps({ ledger, originMs }, fromMs, toMs, { leastPages = 0 } = {}) {
  const timesByStep = new Map();
  for (const { step, endedMs } of ledger) {
    const atMs = endedMs - originMs;
    if (atMs < fromMs || atMs > toMs || step.action === 'begin' || step.pages < leastPages)
      continue;
    const text = describeStep(step);
    timesByStep.set(text, [...(timesByStep.get(text) ?? []), seconds(atMs)]);
  }
  return [...timesByStep].map(([text, times]) => {
    const when = times.length > 3 ? `${times[0]} to ${times.at(-1)}, ${times.length} times` : times;
    return `${when}: ${text}`;
  });
}
