// reclaim/ gives cold memory back, and is the only folder that changes what a target holds.
//
// Always: it acts only on a target that was given a rule; it names only pages whose bits stayed clear
// for the whole idle time; and all that it takes is in a file or in swap, so no data can be lost.
import { MEMORY_KINDS, PAGE_BYTES, type PageRange } from '../model/memory.js';
import { pagesIn } from '../model/ranges.js';
import type { HoldReason, ReclaimRule, ReclaimStatus } from '../model/reclaim.js';
import type { SamplerOptions } from '../model/sampler-options.js';
import { systemClock } from '../probe/native/clock.js';
import { TABLE_ENTRIES } from '../probe/native/page-flags.js';
import type { CacheWatch } from '../probe/page-cache/page-cache.js';
import type { Probe } from '../probe/probe.js';
import type { ProcessMemory } from '../probe/process/process-memory.js';
import { unlessGone } from '../probe/process/unless-gone.js';
import type { VirtualSpace } from '../probe/spaces/virtual-space.js';
import { CgroupReclaim } from './cgroup-reclaim.js';
import { CgroupRequests, isJustSwept, NOTABLE_BYTES } from './cgroup-requests.js';
import { coldPagesOf, type Sieve } from './cold-pages.js';
import { byMapping } from './dry-run.js';
import { Pace } from './policy.js';
import { Stretch, type Moved } from './stretch.js';
import { swapCost } from './swap-cost.js';

/** In an idle time, so many passes over the target's tables look for what is cold or has come back. */
const PASSES = 8;

export interface ReclaimedTarget {
  readonly space: VirtualSpace;
  readonly cache?: CacheWatch;
  /** Of its cgroup, if it is one. */
  readonly directory?: string;
}

/** What a pass has found and left. */
interface Pass {
  readonly stretches: Iterator<Stretch, void>;
  readonly dryRuns: Map<ProcessMemory, PageRange[]>;
  sharedBytes: number;
  withoutSwapBytes: number;
  refusedBytes: number;
  restingBytes: number;
}

export class Reclaimer {
  private readonly pace: Pace;
  private readonly stretches = new WeakMap<ProcessMemory, Map<number, Stretch>>();
  private readonly cgroup?: CgroupReclaim;
  private readonly requests: CgroupRequests;
  private readonly totals = { taken: 0, readBack: 0, inSwap: 0 };
  private pass?: Pass;
  private nextPassMs = 0;
  private holding?: HoldReason = 'watching';
  private found: Pick<ReclaimStatus, 'swapWouldAddBytes' | 'mappings'> = { swapWouldAddBytes: 0 };
  private refaults?: { first: number; bytes: number };
  private readonly startedMs = systemClock.nowMs();

  constructor(
    private readonly probe: Probe,
    private readonly target: ReclaimedTarget,
    private readonly rule: ReclaimRule,
    private readonly options: Pick<SamplerOptions, 'paths' | 'windowsMs'>,
  ) {
    this.pace = new Pace(rule);
    this.requests = new CgroupRequests(rule);
    this.cgroup = target.directory === undefined ? undefined : new CgroupReclaim(target.directory);
  }

  status(): ReclaimStatus {
    const { totals, found, holding } = this;
    const takenBytes = found.mappings?.reduce((sum, { bytes }) => sum + bytes, 0) ?? totals.taken;
    const readBackBytes = this.readBackBytes;
    const heldBytes = totals.inSwap > 0 ? totals.inSwap * swapCost(this.options.paths) : 0;
    const savedBytes = Math.max(0, Math.round(takenBytes - readBackBytes - heldBytes));
    return { takenBytes, readBackBytes, savedBytes, holding, ...found };
  }

  /** Once a second. It stops at `endCpuMs`, and goes on from there the next time. */
  step(endCpuMs: number): void {
    const { rule, totals } = this;
    const nowMs = systemClock.nowMs();
    this.noteRefaults(nowMs);
    const sieve = this.sieve(nowMs);
    const isPressed = this.target.space.backingOff;
    const feedback = {
      nowMs,
      takenBytes: totals.taken,
      readBackBytes: this.readBackBytes,
      isPressed,
    };
    const { bytes: quotaBytes, holding } = this.pace.next(feedback);
    const mostTaken = totals.taken + (typeof sieve === 'string' ? 0 : quotaBytes);
    if (holding ?? typeof sieve === 'string') this.holding = holding ?? (sieve as HoldReason);
    if (mostTaken > totals.taken && !rule.isDryRun && this.pass === undefined)
      this.askCgroup(quotaBytes, nowMs);

    if (nowMs < this.nextPassMs || (mostTaken === 0 && totals.taken === 0)) return;
    const pass = (this.pass ??= this.beginPass());
    const hasQuota = mostTaken > totals.taken;
    while (systemClock.cpuMs() < endCpuMs && (!hasQuota || totals.taken < mostTaken)) {
      const { done, value: stretch } = pass.stretches.next();
      if (done) return this.endPass(pass, nowMs, hasQuota);
      unlessGone(() => {
        this.count(stretch.findReadBack(nowMs, rule), 'readBack');
        if (hasQuota) this.takeFrom(stretch, sieve as Sieve, pass, nowMs);
      });
    }
  }

  /** The cgroup also counts what came back without a name. */
  private get readBackBytes(): number {
    return Math.max(this.totals.readBack, Math.min(this.refaults?.bytes ?? 0, this.totals.taken));
  }

  private noteRefaults(nowMs: number): void {
    const now = this.target.space.charge?.refaultedBytes;
    if (now === undefined) return;
    if (this.totals.taken === 0 || this.refaults === undefined)
      this.refaults = { first: now, bytes: 0 };
    const bytes = now - this.refaults.first;
    this.requests.noteReadBack(bytes - this.refaults.bytes, nowMs);
    this.refaults.bytes = bytes;
  }

  private sieve(nowMs: number): Sieve | HoldReason {
    const { census, evictable } = this.target.space;
    const { idleMs, leastRunBytes = 0 } = this.rule;
    const sweeps = census?.sweeps ?? [];
    const isCounted = sweeps.some(({ flushedTlb }) => flushedTlb);
    if (census === undefined || (!isCounted && nowMs - this.startedMs > idleMs)) return 'uncounted';
    const age = sweeps.findIndex(
      ({ endedMs, flushedTlb }) => flushedTlb && nowMs - endedMs >= idleMs,
    );
    if (age < 0) return 'watching';
    const { kinds, beganMs } = sweeps[age];
    const idleAges = MEMORY_KINDS.map((kind) =>
      kinds.includes(kind) && !census.doubt(kind, beganMs) ? age : Infinity,
    );
    if (idleAges.every((each) => each === Infinity)) return 'pressure';
    return { idleAges, evictable, leastRunPages: leastRunBytes / PAGE_BYTES };
  }

  private beginPass(): Pass {
    const nothing = { sharedBytes: 0, withoutSwapBytes: 0, refusedBytes: 0, restingBytes: 0 };
    return { stretches: this.allStretches(), dryRuns: new Map(), ...nothing };
  }

  private *allStretches(): Generator<Stretch, void> {
    const { space } = this.target;
    for (const process of [...space.members]) {
      const earlier = this.stretches.get(process);
      const present = new Map<number, Stretch>();
      this.stretches.set(process, present);
      for (const { start, end } of process.extents) {
        for (
          let first = start;
          first < end && space.members.includes(process);
          first += TABLE_ENTRIES
        ) {
          present.set(first, earlier?.get(first) ?? new Stretch(this.probe, process, first));
          yield present.get(first)!;
        }
      }
      // A table can go with its last page, and come back with it.
      for (const [first, stretch] of earlier ?? [])
        if (stretch.hasPagesAway && !present.has(first)) present.set(first, stretch);
    }
  }

  private takeFrom(stretch: Stretch, sieve: Sieve, pass: Pass, nowMs: number): void {
    const walk = stretch.walk();
    const cold = coldPagesOf(walk, this.target.space.census!.frames!.idleAges(walk), sieve);
    const roomPages = ((this.rule.mostBytes ?? Infinity) - this.totals.taken) / PAGE_BYTES;
    const coldBytes = pagesIn(cold.runs) * PAGE_BYTES;
    pass.withoutSwapBytes += cold.withoutSwapPages * PAGE_BYTES;
    if (stretch.comebacks.isResting(nowMs)) return void (pass.restingBytes += coldBytes);
    pass.sharedBytes += cold.sharedPages * PAGE_BYTES;
    if (coldBytes === 0) return;
    if (pagesIn(cold.runs) > roomPages) return void (this.holding = 'limit');
    if (this.rule.isDryRun) {
      if (!pass.dryRuns.has(stretch.process)) pass.dryRuns.set(stretch.process, []);
      pass.dryRuns.get(stretch.process)!.push(...cold.runs);
      return;
    }
    const taken = stretch.pageOut(cold.runs, walk);
    this.count(taken, 'taken');
    this.requests.noteSwapped(taken.swapBytes);
    pass.refusedBytes += coldBytes - taken.bytes;
    if (taken.bytes > 0) this.holding = undefined;
  }

  private endPass(pass: Pass, nowMs: number, hadQuota: boolean): void {
    this.pass = undefined;
    this.nextPassMs = nowMs + this.rule.idleMs / PASSES;
    if (!hadQuota) return;
    const unmapped = this.coldUnmapped(nowMs);
    const shmemBytes = this.target.space.evictable.includes('shmem') ? unmapped.shmem : 0;
    const shared = pass.sharedBytes + shmemBytes;
    const unnamedBytes = this.requests.noteCold({ shared, files: unmapped.file });
    const swapWouldAddBytes = Math.round(pass.withoutSwapBytes + unmapped.shmem - shmemBytes);
    const mappings = this.rule.isDryRun
      ? byMapping(pass.dryRuns, this.cgroup ? unnamedBytes : 0)
      : undefined;
    this.found = { swapWouldAddBytes, ...(mappings && { mappings }) };
    const left: [HoldReason, number][] = [
      ['read_back', pass.restingBytes],
      ['not_taken', pass.refusedBytes],
      ['no_swap', swapWouldAddBytes],
      ['unnamed', unnamedBytes],
    ];
    const [reason, bytes] = left.reduce((a, b) => (b[1] > a[1] ? b : a));
    if (this.holding !== 'limit') this.holding = bytes >= NOTABLE_BYTES ? reason : 'nothing_cold';
  }

  /** Page cache and tmpfs that the hooks have seen no use of. Without them it is unobserved, and stays. */
  private coldUnmapped(nowMs: number): { file: number; shmem: number } {
    const { space, cache } = this.target;
    const { windowsMs } = this.options;
    const used = cache?.estimate(windowsMs, nowMs)[
      windowsMs.findIndex((ms) => ms >= this.rule.idleMs)
    ];
    const coldOf = (kind: 'file' | 'shmem'): number =>
      used ? Math.max(0, (space.unmappedPages?.[kind] ?? 0) * PAGE_BYTES - used.highBytes) : 0;
    return { file: coldOf('file'), shmem: coldOf('shmem') };
  }

  /** Only between passes, as one that is under way would measure the same memory again. */
  private askCgroup(quotaBytes: number, nowMs: number): void {
    const { cgroup, requests } = this;
    if (cgroup === undefined || isJustSwept(this.target.space.census!.sweeps, nowMs)) return;
    const wanted = requests.next(quotaBytes, nowMs, () => cgroup.swapCache());
    if (wanted === undefined) return;
    this.target.space.whileReclaiming(() => {
      const taken = cgroup.take(wanted);
      requests.noteAnswer(taken, nowMs);
      if (taken === undefined) return;
      this.count(taken, 'taken');
      this.holding = undefined;
      this.nextPassMs = Math.max(this.nextPassMs, nowMs + this.rule.idleMs / PASSES);
    });
  }

  private count({ bytes, swapBytes }: Moved, total: 'taken' | 'readBack'): void {
    this.totals[total] += bytes;
    this.totals.inSwap += total === 'taken' ? swapBytes : -swapBytes;
  }
}
