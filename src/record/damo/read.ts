import { PAGE_BYTES } from '../../model/memory.js';
import type { Entry, RecordedRegion, RecordedSnapshot, Recording, Warn } from '../entries.js';
import { damoJson, notDamo } from './json.js';
import { type DamoRecord, type DamoRegion, type DamoSnapshot, recordsSchema } from './schema.js';

/** A time beyond this counts from 1970, not from boot: no machine has been up for 31 years. */
const EARLIEST_DATE_NS = 10n ** 18n;

/** Reads damo's format, whole. `name` is how messages call the file. */
export function readDamo(chunks: Iterable<Buffer>, name: string, warn: Warn): Recording {
  const { data, error } = recordsSchema.safeParse(damoJson(chunks, name, warn));
  if (error) throw notDamo(name, `unexpected JSON at /${error.issues[0].path.join('/')}`);
  const records = data.filter((record) => !record.memheat_outline);

  const starts = records.flatMap(({ snapshots }) => snapshots.map(({ start_time }) => start_time));
  const originNs = starts.reduce((a, b) => (a < b ? a : b), starts[0] ?? 0n);
  const startedAt =
    originNs > EARLIEST_DATE_NS ? new Date(Number(originNs / 1_000_000n)).toISOString() : null;
  return {
    info: { format: 'damo', route: records[0]?.memheat?.route ?? null, startedAt },
    entries: entriesOf(records, originNs),
  };
}

/** A record is a target, except that the processes of a target that memheat wrote are rejoined. */
function* entriesOf(records: readonly DamoRecord[], originNs: bigint): Generator<Entry> {
  const groups = new Map<unknown, DamoRecord[]>();
  for (const record of records) {
    const key = record.memheat?.target ?? record;
    if (!groups.get(key)?.push(record)) groups.set(key, [record]);
  }
  for (const [target, group] of [...groups.values()].entries()) {
    const { memheat, target_id } = group[0];
    const id = memheat?.id ?? `DAMON target ${target_id ?? target}`;
    yield { type: 'target', target, id, labels: memheat?.labels ?? {} };
    for (const snapshot of snapshotsOf(group, originNs))
      yield { type: 'regions', target, snapshot };
  }
}

function snapshotsOf(group: readonly DamoRecord[], originNs: bigint): RecordedSnapshot[] {
  const byIndex = new Map<number, RecordedSnapshot>();
  for (const record of group) {
    const fullScale = fullScaleOf(record);
    for (const [position, written] of record.snapshots.entries()) {
      const index = written.memheat?.index ?? position;
      const snapshot = toSnapshot(written, record, fullScale, originNs);
      const regions = byIndex.get(index)?.regions.concat(snapshot.regions) ?? snapshot.regions;
      byIndex.set(index, { ...snapshot, regions });
    }
  }
  return [...byIndex].sort(([a], [b]) => a - b).map(([, snapshot]) => snapshot);
}

/** The count that stands for "always accessed". */
function fullScaleOf({ intervals, snapshots }: DamoRecord): number {
  if (intervals?.sample_us) return Math.max(1, Math.round(intervals.aggr_us / intervals.sample_us));
  let highest = 1;
  for (const { regions } of snapshots) {
    for (const { nr_accesses: counts } of regions) {
      highest = Math.max(highest, counts?.samples ?? (counts?.percent == null ? 0 : 100));
    }
  }
  return highest;
}

function toSnapshot(
  snapshot: DamoSnapshot,
  record: DamoRecord,
  fullScale: number,
  originNs: bigint,
): RecordedSnapshot {
  const startMs = Number(snapshot.start_time - originNs) / 1e6;
  const endMs = Number(snapshot.end_time - originNs) / 1e6;
  const samples = snapshot.memheat?.samples ?? fullScale;
  let intervals: RecordedSnapshot['intervals'] = null;
  if (record.intervals?.sample_us) {
    // Self-tuning scales both intervals alike, and notes the sampling interval in each snapshot.
    const sampleUs = snapshot.sample_interval_us ?? record.intervals.sample_us;
    const aggregationUs = (record.intervals.aggr_us * sampleUs) / record.intervals.sample_us;
    const aggregationMs = snapshot.memheat ? endMs - startMs : aggregationUs / 1000;
    intervals = { sampleMs: sampleUs / 1000, aggregationMs };
  }
  const regions = [...snapshot.regions, ...(snapshot.memheat?.unobserved ?? [])]
    .map((region) => toRegion(region, record.memheat?.pid, samples, intervals?.aggregationMs))
    .sort((a, b) => a.start - b.start);
  return { startMs, endMs, samples, intervals, regions };
}

function toRegion(
  { start, end, nr_accesses, age, unobserved }: DamoRegion,
  pid: number | undefined,
  samples: number,
  aggregationMs: number | undefined,
): RecordedRegion {
  const percent = nr_accesses?.percent ?? null;
  const accesses =
    nr_accesses?.samples ?? (percent && Math.max(1, Math.round((percent * samples) / 100)));
  let ageMs = age?.usec == null ? null : age.usec / 1000;
  let aggregations = age?.aggr_intervals ?? null;
  if (aggregationMs && aggregations !== null) ageMs ??= aggregations * aggregationMs;
  if (aggregationMs && ageMs !== null) aggregations ??= Math.floor(ageMs / aggregationMs);
  return {
    pid,
    start: toPages(start),
    end: toPages(end),
    accesses: accesses ?? 0,
    age: aggregations,
    ageMs,
    unobserved: unobserved ?? (accesses === null ? 'unsampled' : undefined),
  };
}

function toPages(address: bigint): number {
  const pageBytes = BigInt(PAGE_BYTES);
  return Number(address / pageBytes) + Number(address % pageBytes) / PAGE_BYTES;
}
