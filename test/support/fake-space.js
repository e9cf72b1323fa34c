import { mix } from '../../dist/core/random.js';
import { Monitor, Outcome, PAGE_BYTES, seededRandom, Trait } from '../../dist/index.js';

/** Costs like those of the madvise route. A call takes 0.6 to 2 ms, with the code around it. */
const CALL_MS = 0.6;
const READ_MS = 0.0003;
const SHOOTDOWN_MS = 0.015;

export class FakeClock {
  time = 1000;
  cpu = 0;
  nowMs = () => this.time;
  cpuMs = () => this.cpu;

  spend(ms) {
    this.time += ms;
    this.cpu += ms;
  }
}

/** A fixed number in [0, 1) for each key, for scattering accesses. */
export const lot = (key, seed = 0) => mix(mix(seed + 1) ^ key) / 2 ** 32;

/** The last access of a page that is touched at every multiple of the period. */
export const every = (periodMs, nowMs) => Math.floor(nowMs / periodMs) * periodMs;

/**
 * Simulated memory. The model gives `ranges(nowMs)`, and `lastAccessMs(page, nowMs)` of each page
 * in them, which is undefined for one that is not resident. It may give `isHuge(page, nowMs)`,
 * `outcome(page, nowMs)` for a page that cannot be judged, `residentPages(nowMs)`, and a
 * `callMs` and `shootdownMs` of its own.
 */
export class FakeSpace {
  stalledMs = 0;
  #clearedMs = new Map();

  constructor(clock, model) {
    this.clock = clock;
    this.model = model;
    if (model.residentPages) {
      this.survey = () => ({
        extents: this.ranges(),
        mappedPages: { anon: model.residentPages(clock.time), file: 0, shmem: 0 },
      });
    }
  }

  ranges() {
    return this.model.ranges(this.clock.time);
  }

  check(pages, { clear }) {
    const nowMs = this.clock.time;
    const ranges = this.ranges();
    const outcomes = new Uint8Array(pages.length);
    const traits = new Uint8Array(pages.length);
    const units = pages.slice();
    const set = [];
    pages.forEach((page, i) => {
      if (!ranges.some(({ start, end }) => page >= start && page < end)) return;
      if (this.model.isHuge?.(page, nowMs)) {
        traits[i] = Trait.Huge;
        units[i] = page - (page % (PAGE_BYTES / 8));
      }
      const accessedMs = this.model.lastAccessMs(units[i], nowMs);
      if (accessedMs === undefined) return;
      // As in a real page table, a bit that was never cleared is set.
      const isSet = accessedMs > (this.#clearedMs.get(units[i]) ?? -Infinity);
      outcomes[i] = this.model.outcome?.(page, nowMs) ?? (isSet ? Outcome.Accessed : Outcome.Idle);
      if (clear && outcomes[i] === Outcome.Accessed) set.push(units[i]);
    });

    for (const unit of set) this.#clearedMs.set(unit, nowMs);
    const shootdowns = set.filter((unit, i) => !(unit - set[i - 1] <= 1)).length;
    const stallMs = shootdowns * (this.model.shootdownMs ?? SHOOTDOWN_MS);
    this.stalledMs += stallMs;
    this.clock.spend((this.model.callMs ?? CALL_MS) + pages.length * READ_MS + stallMs);
    return { outcomes, traits, stallMs, ...(this.model.isHuge && { units }) };
  }
}

/** `pages` resident pages from page 0, of which `isHot` are accessed all the time. */
export function steady(pages, isHot) {
  const ranges = [{ start: 0, end: pages }];
  return {
    ranges: () => ranges,
    residentPages: () => pages,
    lastAccessMs: (page, nowMs) => (isHot(page) ? nowMs : 0),
  };
}

/** A monitor on a fake clock, with one target, named by its index, for each model. */
export function simulate(models, options = {}, seed = 1) {
  const clock = new FakeClock();
  const monitor = new Monitor(clock, seededRandom(seed), options);
  const spaces = models.map((model) => new FakeSpace(clock, model));
  spaces.forEach((space, index) => monitor.add(String(index), space));
  const snapshots = [];
  monitor.on('regions', (id, view) => snapshots.push({ id, ...view }));
  const run = (ms) => {
    for (const endMs = clock.time + ms; clock.time < endMs;) {
      clock.time = Math.max(clock.time, Math.min(monitor.step(), endMs));
    }
  };
  return { clock, monitor, spaces, snapshots, run };
}
