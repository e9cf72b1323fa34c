import type { AddressSpace, CheckOptions, Readings, Survey } from '../../core/address-space.js';
import type { CgroupCharge } from '../../model/charge.js';
import type { Log } from '../../model/log.js';
import type { ByKind, PageRange } from '../../model/memory.js';
import type { NamedMapping } from '../../model/snapshot.js';
import { systemClock } from '../native/clock.js';
import { onlineCpus } from '../native/kernel.js';
import type { Probe } from '../probe.js';
import { ProcessGroup } from '../process/process-group.js';
import { unlessGone, type ProcessMemory } from '../process/process-memory.js';
import type { ProcessSet } from '../process/process-set.js';
import { Throttle } from '../process/throttle.js';
import { TLB_ENTRIES } from '../routes/page-idle.js';
import { BatchCheck } from './batch-check.js';
import { Interference } from './interference.js';
import { PageNumbering } from './page-numbering.js';

const SURVEY_INTERVAL_MS = 200;
const CONDITIONS_INTERVAL_MS = 1000;

/** The virtual memory of one or more processes, as one address space. */
export class VirtualSpace implements AddressSpace {
  charge?: CgroupCharge;

  private readonly group: ProcessGroup;
  private readonly numbering = new PageNumbering<ProcessMemory>();
  private readonly interference: Interference;
  private readonly groupThrottle = new Throttle();
  private readonly conditionsThrottle = new Throttle();
  private unmappedPages?: ByKind;
  private joined = { parts: [] as (readonly PageRange[])[], extents: [] as readonly PageRange[] };

  constructor(
    private readonly probe: Probe,
    private readonly processSet: ProcessSet,
    private readonly rangeKind: 'resident' | 'three',
    private readonly log: Log,
  ) {
    this.interference = new Interference(probe.route);
    this.group = new ProcessGroup(probe, processSet, {
      addressSpaceEnded: (process) => {
        this.numbering.forget(process);
        this.joined.parts = [];
      },
      refused: (pid) =>
        log.warn(
          'refused',
          `may not clear the bits of pid ${pid}, so its memory is unobserved: grant CAP_SYS_PTRACE, and check AppArmor or SELinux`,
        ),
    });
    this.takeBaseline();
  }

  get processes(): number {
    return this.group.members.length;
  }

  get backingOff(): boolean {
    return this.interference.kindsToSpare(systemClock.nowMs()) !== 0;
  }

  ranges(): readonly PageRange[] {
    this.refresh();
    return this.numbering.join(
      this.group.members,
      (process) =>
        unlessGone(() =>
          this.rangeKind === 'three' ? process.threeRanges() : process.residentRanges(),
        ) ?? [],
    );
  }

  survey(): Survey {
    this.refresh();
    const { members, epoch } = this.group;
    const parts = members.map((process) => process.extents);
    if (
      parts.length !== this.joined.parts.length ||
      parts.length === 0 ||
      parts.some((part, i) => part !== this.joined.parts[i])
    ) {
      this.joined = { parts, extents: this.numbering.join(members, (process) => process.extents) };
    }
    return {
      extents: this.joined.extents,
      mappedPages: this.group.mappedPages(),
      unmappedPages: this.unmappedPages,
      unflushedEntries: this.probe.route.flushesTlb ? 0 : this.busyCpus() * TLB_ENTRIES,
      epoch,
    };
  }

  check(pages: Float64Array, options: CheckOptions): Readings {
    this.readConditions();
    const nowMs = systemClock.nowMs();
    const spared = this.interference.kindsToSpare(nowMs);
    const batch = new BatchCheck(this.probe, this.group.members, options, spared, pages.length);

    for (let first = 0, end = 1; first < pages.length; first = end++) {
      const slot = this.numbering.slotOf(pages[first]);
      if (slot === undefined) continue;
      while (end < pages.length && pages[end] < slot.end) end++;
      const own = pages.slice(first, end);
      for (let i = 0; i < own.length; i++) own[i] += slot.shift;
      // The pages of a process that has gone stay absent.
      unlessGone(() => batch.checkProcess(slot.owner, own, first));
    }
    batch.followSharedPages();

    const { outcomes, traits, units, mappings, stallMs } = batch;
    this.interference.doubtIdlePages(outcomes, traits, options.sinceClearMs, nowMs);
    return { outcomes, traits, units, mappings, stallMs };
  }

  locate(page: number): { pid: number; page: number } | undefined {
    const slot = this.numbering.slotOf(page);
    return slot && { pid: slot.owner.pid, page: page + slot.shift };
  }

  namedMappings(): NamedMapping[] {
    return this.group.members.flatMap((process) =>
      (unlessGone(() => process.readMaps()) ?? []).map(({ start, end, name }) => ({
        pid: process.pid,
        start,
        end,
        name,
      })),
    );
  }

  close(): void {
    this.group.close();
  }

  /** Reclaim shows only as a change, so the first turn needs a reading from before it. */
  private takeBaseline(): void {
    try {
      this.processSet.conditions(this.group.mappedPages());
    } catch {
      // The first turn reads again, and reports what is wrong.
    }
  }

  private refresh(): void {
    this.groupThrottle.run(SURVEY_INTERVAL_MS, () => this.group.refresh());
    this.readConditions();
  }

  private readConditions(): void {
    this.conditionsThrottle.run(CONDITIONS_INTERVAL_MS, () => {
      const conditions = this.processSet.conditions(this.group.mappedPages());
      const rival = this.group.members.find(({ listedPid }) =>
        this.probe.watchLocks.isContended(listedPid),
      );
      if (rival !== undefined) {
        this.log.warn(
          'contended',
          `another memheat watches pid ${rival.pid}, so memory that looks idle is unobserved: stop one of the two`,
        );
      }
      this.charge = conditions.charge;
      this.unmappedPages = conditions.unmappedPages;
      this.interference.note(conditions, rival !== undefined, systemClock.nowMs());
    });
  }

  private busyCpus(): number {
    const threads = this.group.members.reduce((sum, { info }) => sum + info.threads, 0);
    return Math.min(threads, onlineCpus());
  }
}
