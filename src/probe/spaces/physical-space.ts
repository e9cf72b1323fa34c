import { readFileSync } from 'node:fs';
import { Outcome, unobserved } from '../../core/address-space.js';
import type { AddressSpace, CheckOptions, Readings, Survey } from '../../core/address-space.js';
import { checkBy } from '../../core/check.js';
import type { ClearResult, Evidence, PageSource, ReadOptions } from '../../core/source.js';
import { MemheatError } from '../../model/errors.js';
import { PAGE_BYTES, type PageRange } from '../../model/memory.js';
import { appendRange } from '../../model/ranges.js';
import { systemClock } from '../native/clock.js';
import { onlineCpus } from '../native/kernel.js';
import { PAGE_ANON, PAGE_ON_LRU, traitsOf } from '../native/page-flags.js';
import { describeFrames, type Walk } from '../native/walk.js';
import type { Probe } from '../probe.js';
import type { MemoryConditions } from '../process/process-set.js';
import { Throttle } from '../process/throttle.js';
import { PageIdleRoute, TLB_ENTRIES } from '../routes/page-idle.js';
import { emptyFindings, setAndClearable, type Findings } from '../routes/route.js';
import { Interference } from './interference.js';

const KERNEL = unobserved('kernel');
const PAGE_CACHE = unobserved('page_cache');

type FrameEvidence = Evidence & Findings & { readonly walk: Walk };

/** The whole frames of "System RAM" in the text of /proc/iomem. */
export function parseSystemRam(iomem: string): PageRange[] {
  const ram: PageRange[] = [];
  for (const [, first, last] of iomem.matchAll(/^ *([0-9a-f]+)-([0-9a-f]+) : System RAM/gm)) {
    const start = Math.ceil(parseInt(first, 16) / PAGE_BYTES);
    const end = Math.floor((parseInt(last, 16) + 1) / PAGE_BYTES);
    if (end > start) appendRange(ram, start, end);
  }
  return ram;
}

export interface PhysicalOptions {
  /** Ascending and disjoint frame numbers. What is not RAM is left out. */
  readonly frames: readonly PageRange[] | 'all';
  /** How often to look for memory that was plugged in or out. */
  readonly updateIntervalMs: number;
  conditions(): MemoryConditions;
}

/** Physical memory, through the idle bitmap. Free frames are absent. */
export class PhysicalSpace implements AddressSpace {
  readonly sources: { readonly pages: PageSource<FrameEvidence> };

  private readonly route: PageIdleRoute;
  private readonly interference: Interference;
  private readonly throttle = new Throttle();
  private frames: readonly PageRange[] = [];

  constructor(
    private readonly probe: Probe,
    private readonly options: PhysicalOptions,
  ) {
    if (!(probe.route instanceof PageIdleRoute)) {
      throw new MemheatError('physical addresses need the idle bitmap: use --route page-idle');
    }
    this.route = probe.route;
    probe.watchers.watchesFrames = true;
    this.sources = {
      pages: {
        setBitMs: 0,
        read: (frames, options) => this.read(frames, options),
        clear: (read) => this.clear(read),
      },
    };
    this.interference = new Interference(this.route);
    if (this.ranges().length === 0) {
      throw new MemheatError(
        `no System RAM lies at those physical addresses: see ${probe.procfs.root}/iomem`,
      );
    }
  }

  ranges(): readonly PageRange[] {
    this.throttle.run(this.options.updateIntervalMs, () => (this.frames = this.readFrames()));
    return this.frames;
  }

  survey(): Survey {
    return { extents: this.ranges(), unflushedEntries: onlineCpus() * TLB_ENTRIES };
  }

  check(pages: Float64Array, options: CheckOptions): Readings {
    return checkBy(this.sources.pages, pages, options);
  }

  private read(frames: Float64Array, { sinceClearMs }: ReadOptions): FrameEvidence {
    const walk = describeFrames(this.probe.walker, frames);
    const findings = emptyFindings(frames.length);
    this.route.readFrames(walk, findings, KERNEL);
    const unitPages = (i: number): number => this.route.unitPages(walk.flags[i]);
    const units = frames.map((frame, i) => frame - (frame % unitPages(i)));
    // The kernel's own memory has no kind, and passes for anonymous.
    const traits = findings.bits.map((_, i) =>
      walk.flags[i] & PAGE_ON_LRU ? traitsOf(walk.flags[i], unitPages(i)) : 0,
    );
    const ifClear = findings.bits.map((_, i) =>
      this.route.seesFileReads || walk.flags[i] & PAGE_ANON ? Outcome.Idle : PAGE_CACHE,
    );

    const nowMs = systemClock.nowMs();
    this.interference.note(this.options.conditions(), false, nowMs);
    this.interference.doubtIdlePages(ifClear, traits, sinceClearMs, nowMs);
    return { ...findings, ifClear, traits, units, walk };
  }

  private clear(read: FrameEvidence): ClearResult {
    this.route.clearFrames(read.walk, setAndClearable(read));
    return { stallMs: 0 };
  }

  private readFrames(): PageRange[] {
    const path = `${this.probe.procfs.root}/iomem`;
    const ram = parseSystemRam(readFileSync(path, 'utf8'));
    if (ram.length === 0)
      throw new MemheatError(`${path} hides its addresses: run as root, or grant CAP_SYS_ADMIN`);
    if (this.options.frames === 'all') return ram;
    return this.options.frames.flatMap((wanted) =>
      ram
        .map(({ start, end }) => ({
          start: Math.max(start, wanted.start),
          end: Math.min(end, wanted.end),
        }))
        .filter(({ start, end }) => end > start),
    );
  }
}
