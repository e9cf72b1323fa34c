import { FIRST_UNOBSERVED, Outcome, unobserved } from '../../core/address-space.js';
import type { CheckOptions, Readings } from '../../core/address-space.js';
import { kindIndexOf, PAGE_PRESENT, PAGE_SHMEM, traitsOf } from '../native/page-flags.js';
import { walkPages } from '../native/walk.js';
import type { Probe } from '../probe.js';
import { unlessGone, type ProcessMemory } from '../process/process-memory.js';
import { findAliases, type Alias, type SharedPage } from './aliases.js';

const PRESSURE = unobserved('pressure');

/** One check of a batch of pages that may lie in several processes of one target. */
export class BatchCheck implements Readings {
  readonly outcomes: Uint8Array;
  readonly traits: Uint8Array;
  readonly units: Float64Array;
  mappings?: Uint32Array;
  stallMs = 0;

  private readonly shared: (SharedPage & { readonly index: number })[] = [];

  constructor(
    private readonly probe: Probe,
    private readonly processes: readonly ProcessMemory[],
    private readonly options: CheckOptions,
    private readonly kindsToSpare: number,
    count: number,
  ) {
    const buffer = new ArrayBuffer(count * 10);
    this.units = new Float64Array(buffer, 0, count);
    this.outcomes = new Uint8Array(buffer, count * 8, count);
    this.traits = new Uint8Array(buffer, count * 9, count);
  }

  /** Checks the batch's pages from `first` on, which are these of the owner. Throws ESRCH. */
  checkProcess(owner: ProcessMemory, pages: Float64Array, first: number): void {
    const { route, walker } = this.probe;
    const walk = walkPages(walker, owner.handle, pages, true);
    const { frames, flags, mapCounts } = walk;
    const wantsAliases = this.options.countMappings || route.checksEachMapping;

    for (let i = 0, index = first; i < pages.length; i++, index++) {
      if (!(flags[i] & PAGE_PRESENT)) continue;
      const unitPages = route.unitPages(flags[i]);
      this.units[index] = unitPages === 1 ? frames[i] : frames[i] - (frames[i] % unitPages);
      this.traits[index] = traitsOf(flags[i], unitPages);
      // A lone process maps much twice only as shared memory; the rest is not worth its maps.
      if (
        wantsAliases &&
        mapCounts[i] > 1 &&
        (this.processes.length > 1 || flags[i] & PAGE_SHMEM)
      ) {
        this.shared.push({ owner, page: pages[i], frame: frames[i], flags: flags[i], index });
      }
      if (this.kindsToSpare & (1 << kindIndexOf(flags[i]))) {
        this.outcomes[index] = PRESSURE;
        flags[i] = 0;
      }
    }
    const outcomes = this.outcomes.subarray(first, first + pages.length);
    this.stallMs += route.check(owner, walk, this.options.clear, outcomes);
  }

  /** Counts the mappings of each shared page, and takes an access through any for an access. */
  followSharedPages(): void {
    const { shared, outcomes, units } = this;
    if (shared.length === 0) return;
    const aliases = findAliases(this.probe.walker, this.processes, shared);
    const mappings = (this.mappings = new Uint32Array(outcomes.length).fill(1));
    for (const found of aliases.values()) for (const { of } of found) mappings[shared[of].index]++;
    if (!this.probe.route.checksEachMapping) return;

    for (const [process, found] of aliases) unlessGone(() => this.checkAliases(process, found));
    // Two samples can be each other's alias, and then only the first finds the bits set.
    const accessed = new Set<number>();
    for (const { index } of shared)
      if (outcomes[index] === Outcome.Accessed) accessed.add(units[index]);
    for (const { index } of shared) {
      if (outcomes[index] === Outcome.Idle && accessed.has(units[index]))
        outcomes[index] = Outcome.Accessed;
    }
  }

  private checkAliases(process: ProcessMemory, aliases: readonly Alias[]): void {
    const pages = new Float64Array(aliases.map(({ page }) => page));
    const walk = walkPages(this.probe.walker, process.handle, pages, false);
    const seen = new Uint8Array(pages.length);
    this.stallMs += this.probe.route.check(process, walk, this.options.clear, seen);
    aliases.forEach(({ of }, i) => {
      const { index } = this.shared[of];
      const outranks =
        seen[i] >= FIRST_UNOBSERVED ||
        (seen[i] === Outcome.Accessed && this.outcomes[index] === Outcome.Idle);
      if (outranks) this.outcomes[index] = seen[i];
    });
  }
}
