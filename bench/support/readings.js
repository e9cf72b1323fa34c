// What a scrape says of each container, beside the truth.
import { seriesOf } from '../../test/support/scrape.js';

const WINDOW = { window: '10s' };
/** The most that a workload uses beside its hot part: its text, and each process's stack and variables. */
const PROGRAM_BYTES = 256 * 1024;
const BYTES_OF_A_PROCESS = 64 * 1024;

/** A reading for each `{ podUid, hotBytes, processes }`. Its `figure` is absent if there is none. */
export function readingsOf({ series }, containers) {
  const byPod = new Map(containers.map(({ podUid }) => [podUid, []]));
  for (const one of series) byPod.get(one.labels.pod_uid)?.push(one);
  return containers.map((container) => readingOf(byPod.get(container.podUid), container));
}

function readingOf(series, container) {
  const values = (name, labels) =>
    seriesOf(series, `memheat_${name}`, labels).map(({ value }) => value);
  const total = (name, labels) => values(name, labels).reduce((sum, value) => sum + value, 0);
  const [unobservedBytes, residentBytes] = [total('unobserved_bytes'), total('resident_bytes')];
  const heatBytes = ['hot', 'warm'].map((heat) => total('region_bytes', { heat }));
  const reading = {
    container,
    unobservedBytes,
    residentBytes,
    hasHeatmap: heatBytes.some((bytes) => bytes > 0),
  };
  const [[bytes], [lowBytes], [highBytes]] = ['', 'low_', 'high_'].map((part) =>
    values(`working_set_${part}bytes`, WINDOW),
  );
  // A figure for the lesser part of a target would hold any truth, so it counts as none.
  if (bytes === undefined || unobservedBytes > residentBytes / 2) return reading;

  const { hotBytes, processes } = container;
  const mostBytes = hotBytes + PROGRAM_BYTES + processes * BYTES_OF_A_PROCESS;
  const ages = values('working_set_age_seconds');
  const figure = {
    bytes,
    lowBytes,
    highBytes,
    shareOfTruth: bytes / hotBytes,
    halfWidth: (highBytes - lowBytes) / 2 / hotBytes,
    holds: lowBytes <= mostBytes && hotBytes <= highBytes + unobservedBytes,
    ageSeconds: ages.length > 0 ? Math.max(...ages) : NaN,
  };
  return { ...reading, figure };
}

/** The `seconds` of the first scrape by which each container has passed the test. Infinity if none. */
export function secondsUntilAll(scrapes, test) {
  const firsts = scrapes[0].readings.map(
    (_, i) => scrapes.find(({ readings }) => test(readings[i]))?.seconds ?? Infinity,
  );
  return Math.max(...firsts);
}

export const secondsOrNever = (seconds) => (seconds === Infinity ? 'never' : seconds.toFixed(0));
