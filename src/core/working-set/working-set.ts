// The working-set view of one target. It owns the panel, the sweeps' panel and the polls.
//
// Always: accessed + cold + unobserved = resident + released, and the interval with the unobserved
// bytes on top holds the truth 95 times in 100. What cannot be measured widens the interval or is
// unobserved, and a window that rests on nothing is left out.
import { extended } from '../../model/extended.js';
import { MEMORY_KINDS, PAGE_BYTES, totalOf } from '../../model/memory.js';
import type { MonitorOptions } from '../../model/monitor-options.js';
import type { WorkingSetView } from '../../model/views.js';
import type { Survey } from '../address-space.js';
import type { TargetAllowance } from '../budget/target-allowance.js';
import type { Observer } from '../observer.js';
import type { Random } from '../random.js';
import type { Usage } from '../source.js';
import { cacheParts } from './cache-part.js';
import { estimateCoverage } from './coverage.js';
import { blockedBytes, estimateWorkingSet } from './estimate.js';
import { Panel, type PanelHost } from './panel.js';
import { SweepPanel, type Needs, type SweepHost } from './sweep-panel.js';
import { UsageHistory, usageOfSizes } from './usage-history.js';

/** A poll that moves the figures by less than this is not worth a new snapshot. */
const NOTABLE_SHARE = 0.01;
/** The highest of many rough figures would be mostly luck, so each counts only this far above its low end. */
const PEAK_ALLOWANCE = 1.12;

export type WorkingSetHost = Omit<PanelHost & SweepHost, 'surveyed' | 'needs'> & {
  /** The sweeps want a turn sooner than they had said. */
  sweepsWoke(): void;
};

export class WorkingSet {
  readonly panel: Panel;
  readonly sweeps?: SweepPanel;
  /** When a poll last found something of note. */
  stirredMs = -Infinity;

  private readonly usage: UsageHistory;
  private peakResidentBytes = 0;
  private peakWorkingSetBytes?: number;

  constructor(
    private readonly observer: Observer,
    allowance: TargetAllowance,
    private readonly options: MonitorOptions,
    random: Random,
    private readonly host: WorkingSetHost,
  ) {
    const sweep = observer.space.sources?.sweep;
    this.usage = new UsageHistory(options.windowsMs);
    const { clock, turnSize, overran, beforeSweep, changed, decided } = host;
    this.panel = new Panel(observer, options, random, {
      clock,
      turnSize,
      overran,
      surveyed: (survey) => this.onSurvey(survey),
      changed: () => this.onPanelChange(),
    });
    this.sweeps =
      sweep &&
      new SweepPanel(sweep, observer, allowance, options, random, {
        clock,
        turnSize,
        beforeSweep,
        changed,
        decided,
        needs: () => this.needs(),
      });
  }

  get canPoll(): boolean {
    return this.observer.space.sources?.usage !== undefined;
  }

  poll(): void {
    const usage = this.observer.space.sources?.usage?.poll();
    if (usage === undefined) return;
    if (isNotable(usage, this.usage.last)) {
      this.stirredMs = this.host.clock.nowMs();
      this.host.changed();
    }
    this.usage.add(usage, this.host.clock.nowMs());
  }

  catchUp(nowMs: number): void {
    this.panel.catchUp(nowMs);
    this.sweeps?.read(nowMs);
  }

  view(nowMs: number): WorkingSetView | undefined {
    const view = this.estimate(nowMs);
    if (view === undefined) return undefined;
    const { realPeriodMs } = this.panel;
    const shortest = view.windows.find(
      ({ seconds }) => seconds === this.options.windowsMs[0] / 1000,
    );
    if (shortest !== undefined) {
      const { bytes, lowBytes, releasedBytes = 0 } = shortest;
      const sure = Math.min(bytes, Math.round(lowBytes * PEAK_ALLOWANCE) + releasedBytes);
      this.peakWorkingSetBytes = Math.max(this.peakWorkingSetBytes ?? 0, sure);
    }
    // Page cache that no process maps is not polled, so its part of the peak is kept here.
    this.peakResidentBytes = Math.max(this.peakResidentBytes, this.sampledResidentBytes(view));
    const { peakWorkingSetBytes } = this;
    return Object.assign(
      view,
      view.peakResidentBytes !== undefined && {
        peakResidentBytes: Math.max(view.peakResidentBytes, this.peakResidentBytes),
      },
      peakWorkingSetBytes !== undefined && {
        peakWorkingSetBytes: Math.max(peakWorkingSetBytes, shortest?.bytes ?? 0),
      },
      realPeriodMs !== undefined && { periodSeconds: realPeriodMs / 1000 },
    );
  }

  /** By the polls' count, since the panel's is rough while it has few slices. */
  private sampledResidentBytes(view: WorkingSetView): number {
    const polled =
      totalOf(this.usage.last?.distinctPages ?? {}) +
      totalOf(this.panel.survey?.unmappedPages ?? {});
    return Math.min(totalOf(view.residentBytes), Math.round(polled) * PAGE_BYTES);
  }

  private estimate(nowMs: number): WorkingSetView | undefined {
    const { panel, sweeps, usage } = this;
    const { windowsMs } = this.options;
    const survey = this.survey();
    const cache = this.observer.space.sources?.cache;
    const further = [sweeps, cache && cacheParts(cache, windowsMs)].filter(
      (source) => source !== undefined,
    );
    const { slices, freshMs } = panel;
    return (
      survey && estimateWorkingSet({ survey, slices, usage, further, windowsMs, freshMs }, nowMs)
    );
  }

  /** The panel's last survey, with the size as of the last poll. */
  private survey(): Survey | undefined {
    const { survey } = this.panel;
    return survey && this.usage.last
      ? extended(survey, { distinctPages: this.usage.last.distinctPages })
      : survey;
  }

  private onPanelChange(): void {
    const { host } = this;
    if (this.panel.slices.length > 0 && this.sweeps?.wake(host.clock.nowMs())) host.sweepsWoke();
    host.changed();
  }

  private onSurvey({ mappedPages, distinctPages = mappedPages }: Survey): void {
    if (this.canPoll) this.poll();
    else if (distinctPages)
      this.usage.add(
        usageOfSizes(distinctPages, this.usage.last?.distinctPages),
        this.host.clock.nowMs(),
      );
  }

  private needs(): Needs | undefined {
    const survey = this.survey();
    if (survey === undefined || this.sweeps === undefined || this.panel.slices.length === 0)
      return undefined;
    const coverage = estimateCoverage(survey, this.panel.slices);
    const mappedBytes = coverage.reduce((sum, of) => sum + of.mappedBytes, 0);
    let view: WorkingSetView | undefined;
    return {
      blockedBytes: blockedBytes(
        coverage.map((of) => of.unobservedBytes),
        this.sweeps.reasons,
      ),
      residentBytes: mappedBytes,
      hotEntries: (kinds) => {
        // Until a window has been measured, all of it may be hot.
        const cold = (view ??= this.estimate(this.host.clock.nowMs()))?.windows.at(-1)?.coldBytes;
        return MEMORY_KINDS.reduce((entries, kind, index) => {
          const { mappedBytes: bytes, hugeBytes } = coverage[index];
          if (!kinds.includes(kind) || bytes === 0) return entries;
          const hotShare = Math.max(0, 1 - (cold?.[kind] ?? 0) / bytes) * (1 - hugeBytes / bytes);
          return entries + hotShare * (survey.mappedPages?.[kind] ?? bytes / PAGE_BYTES);
        }, 0);
      },
    };
  }
}

function isNotable(usage: Usage, before: Usage | undefined): boolean {
  const size = totalOf(usage.distinctPages);
  const moved = Math.max(
    usage.mostPeakPages - size,
    Math.abs(size - totalOf(before?.distinctPages ?? {})),
  );
  return moved > size * NOTABLE_SHARE || usage.forkedPages !== undefined;
}
