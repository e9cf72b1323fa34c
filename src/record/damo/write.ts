import { byteAddress, type NamedTarget } from '../../model/names.js';
import type { RecordedRegion, RecordedSnapshot, Recording } from '../entries.js';
import { Footprint, outlineRegions } from './outline.js';
import { Spool, type SpoolTicket } from './spool.js';

const SPOOL_AFTER_CHARACTERS = 2 ** 15;

/** One process's snapshots. damo wants them together, so they wait until the end. */
class ProcessRecord {
  readonly footprint = new Footprint();
  readonly #spooled: SpoolTicket[] = [];
  #pending = '';
  #count = 0;
  #first?: { readonly time: string; readonly snapshot: RecordedSnapshot };
  #timed = { snapshots: 0, samples: 0, aggregationMs: 0 };

  constructor(private readonly spool: Spool) {}

  add(json: { readonly start_time: string }, snapshot: RecordedSnapshot): void {
    const { samples, intervals } = snapshot;
    this.#first ??= { time: json.start_time, snapshot: { ...snapshot, regions: [] } };
    this.#pending += (this.#count++ > 0 ? ',' : '') + JSON.stringify(json);
    if (this.#pending.length > SPOOL_AFTER_CHARACTERS) {
      this.#spooled.push(this.spool.put(this.#pending));
      this.#pending = '';
    }
    if (!intervals) return;
    this.#timed.snapshots++;
    this.#timed.samples += samples;
    this.#timed.aggregationMs += intervals.aggregationMs;
  }

  /** damo has one set for a record, and takes their ratio for the number of samples: give means. */
  intervals(): object | null {
    const { snapshots, samples, aggregationMs } = this.#timed;
    if (snapshots === 0) return null;
    const aggr_us = Math.max(1, Math.round((aggregationMs * 1000) / snapshots));
    const sample_us = Math.max(1, Math.round((aggregationMs * 1000) / Math.max(1, samples)));
    return { sample_us, aggr_us, ops_update_us: aggr_us };
  }

  /** It lasts no time, so damo draws nothing of it. */
  outlineSnapshot(): object {
    const { time, snapshot } = this.#first!;
    const regions = outlineRegions(this.footprint.hottestPiece(), this.#count);
    return {
      start_time: time,
      end_time: time,
      regions: regions.map((region) => regionJson(region, snapshot)),
    };
  }

  *snapshots(): Generator<string> {
    for (const ticket of this.#spooled) yield this.spool.take(ticket);
    yield this.#pending;
  }
}

interface Track {
  target: NamedTarget;
  snapshots: number;
  readonly processes: Map<number | undefined, ProcessRecord>;
}

/** The JSON of a damo file, in pieces. As in DAMON, each process is a target of its own. */
export function* damoText(recording: Recording): Generator<string> {
  const spool = new Spool();
  try {
    yield* recordsText(gather(recording, spool), recording.info.route);
  } finally {
    spool.close();
  }
}

function gather({ info, entries }: Recording, spool: Spool): Map<number, Track> {
  const originNs = BigInt(info.startedAt ? Date.parse(info.startedAt) : 0) * 1_000_000n;
  const tracks = new Map<number, Track>();
  for (const entry of entries) {
    const track = tracks.get(entry.target);
    if (entry.type === 'target') {
      tracks.set(entry.target, { snapshots: 0, processes: new Map(), ...track, target: entry });
    } else if (entry.type === 'regions' && track) {
      addSnapshot(track, entry.snapshot, originNs, spool);
    }
  }
  return tracks;
}

function* recordsText(tracks: Map<number, Track>, route: string | null): Generator<string> {
  const all = [...tracks].flatMap(([target, track]) =>
    [...track.processes].map(([pid, record]) => {
      const { id, labels } = track.target;
      const head = {
        kdamond_idx: 0,
        context_idx: 0,
        scheme_idx: null,
        target_id: pid ?? target,
        intervals: record.intervals(),
      };
      return { head, record, memheat: { target, id, labels, pid, route } };
    }),
  );
  yield '[';
  const hottest = all.toSorted((a, b) => b.record.footprint.heat - a.record.footprint.heat).at(0);
  if (hottest?.record.footprint.hasGaps && hottest.record.footprint.heat > 0) {
    const snapshots = [hottest.record.outlineSnapshot()];
    yield `${JSON.stringify({ ...hottest.head, memheat_outline: true, snapshots })},`;
  }
  for (const [index, { head, record, memheat }] of all.entries()) {
    yield `${index > 0 ? ',' : ''}${JSON.stringify({ ...head, memheat }).slice(0, -1)},"snapshots":[`;
    yield* record.snapshots();
    yield ']}';
  }
  yield ']';
}

function addSnapshot(
  track: Track,
  snapshot: RecordedSnapshot,
  originNs: bigint,
  spool: Spool,
): void {
  const byProcess = new Map<number | undefined, RecordedRegion[]>();
  for (const region of snapshot.regions) {
    if (!byProcess.get(region.pid)?.push(region)) byProcess.set(region.pid, [region]);
  }
  if (byProcess.size === 0) byProcess.set(track.processes.keys().next().value, []);

  const index = track.snapshots++;
  const toTime = (ms: number): string => {
    const nanoseconds = originNs + BigInt(Math.round(ms * 1e6));
    return String(nanoseconds < 0n ? 0n : nanoseconds);
  };
  const toJson = (region: RecordedRegion): object => regionJson(region, snapshot);
  for (const [pid, regions] of byProcess) {
    const record = track.processes.get(pid) ?? new ProcessRecord(spool);
    track.processes.set(pid, record);
    // damo would count an unobserved region as idle, so to damo it is a gap.
    const unobserved = regions.filter((region) => region.unobserved !== undefined).map(toJson);
    const observed = regions.filter((region) => region.unobserved === undefined);
    record.footprint.add(observed);
    const json = {
      start_time: toTime(snapshot.startMs),
      end_time: toTime(snapshot.endMs),
      sample_interval_us: snapshot.intervals && Math.round(snapshot.intervals.sampleMs * 1000),
      regions: observed.map(toJson),
      memheat: { index, samples: snapshot.samples, unobserved },
    };
    record.add(json, snapshot);
  }
}

function regionJson(region: RecordedRegion, { samples, intervals }: RecordedSnapshot): object {
  const { start, end, accesses, age, ageMs, unobserved } = region;
  // Rounded up, because damo calls 0% idle.
  const percent = Math.min(100, Math.ceil((accesses * 100) / Math.max(1, samples)));
  return {
    start: String(byteAddress(start)),
    end: String(byteAddress(end)),
    nr_accesses: { samples: accesses, percent: intervals && percent },
    age: { usec: ageMs === null ? null : Math.round(ageMs * 1000), aggr_intervals: age },
    unobserved,
  };
}
