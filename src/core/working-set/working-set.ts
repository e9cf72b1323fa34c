// The working-set view of one target. It owns the rounds, the panel and the polls.
//
// Always: accessed + cold + unobserved = resident + released, and the interval with the unobserved
// bytes on top holds the truth 95 times in 100. What cannot be measured widens the interval or is
// unobserved, and a window that rests on nothing is left out.
import { extended } from '../../model/extended.js';
import { byKind, MEMORY_KINDS, PAGE_BYTES, totalOf, type MemoryKind } from '../../model/memory.js';
import type { WorkingSetView } from '../../model/views.js';
import type { Survey } from '../address-space.js';
import type { TargetAllowance } from '../budget/target-allowance.js';
import type { Host } from '../host.js';
import type { Observer } from '../observer.js';
import { PanelHints } from '../panel-hints.js';
import { coverageNow, measuredWindows } from '../rounds/counted.js';
import { Rounds, type Needs } from '../rounds/rounds.js';
import { Panel } from '../sample/panel.js';
import type { Usage } from '../source.js';
import type { Coverage } from './coverage.js';
import { estimateWorkingSet } from './estimate.js';
import { Turns } from './turns.js';
import { UsageHistory, usageOfSizes } from './usage-history.js';

/** A poll that moves the figures by less than this is not worth a new snapshot. */
const NOTABLE_SHARE = 0.01;
const NO_USAGE: Usage = { ...usageOfSizes(byKind(() => 0)), faults: 0 };
/** The highest of many rough figures would be mostly luck, so each counts only this far above its low end. */
const PEAK_ALLOWANCE = 1.12;

/** A kind goes by the count, however old, if the panel cannot clear this share of it. */
const BLOCKED_SHARE = 0.01;

export class WorkingSet {
  readonly turns: Turns;
  /** When a poll last found something of note. */
  stirredMs = -Infinity;

  private readonly panel: Panel;
  private readonly rounds?: Rounds;
  private readonly usage: UsageHistory;
  private peakResidentBytes = 0;
  private peakWorkingSetBytes?: number;
  /** Growth is use, also where no figure saw it: as in a command's first second. */
  private peakRisenPages = 0;
  /** A run that waits first does so to keep the start out of its figures. */
  private readonly peaksFromMs: number;

  constructor(
    private readonly observer: Observer,
    allowance: TargetAllowance,
    private readonly host: Host,
  ) {
    const census = observer.space.sources?.census;
    const { startMs = 0, windowsMs } = host.options;
    this.usage = new UsageHistory(windowsMs);
    this.peaksFromMs = startMs > host.clock.nowMs() ? startMs + windowsMs[0] : -Infinity;
    this.panel = new Panel(observer, allowance, this.usage, host);
    this.rounds =
      census &&
      new Rounds(census, observer, allowance, host, {
        usage: this.usage,
        panelHasFigure: () => measuredWindows(this.panel.sampled) > 0,
        needs: () => this.needs(),
        beforeSweep: (processes) => {
          this.panel.saveSamples();
          host.beforeSweep(processes, this.turns);
        },
      });
    this.turns = new Turns(this.panel, this.rounds, host, () => this.onSurvey(observer.survey()));
  }

  get canPoll(): boolean {
    return this.observer.space.sources?.usage !== undefined;
  }

  poll(): void {
    const source = this.observer.space.sources?.usage;
    const [usage, before] = [source?.poll(), this.usage.last];
    if (usage === undefined) return;
    const nowMs = this.host.clock.nowMs();
    const bornMs = before ? undefined : source!.bornMs?.();
    if (bornMs !== undefined && bornMs < nowMs) this.usage.add(NO_USAGE, bornMs);
    this.usage.add(usage, nowMs);
    if (!isNotable(usage, before)) return;
    this.stirredMs = nowMs;
    if (nowMs >= this.peaksFromMs)
      this.peakRisenPages = Math.max(this.peakRisenPages, this.usage.over(0, nowMs).risen);
    this.host.changed();
  }

  hints(): PanelHints {
    const latest = !this.panel.sampled && this.rounds?.census?.latest;
    return latest ? new PanelHints(latest.marks, latest.watchedMs) : this.panel.hints();
  }

  view(nowMs: number): WorkingSetView | undefined {
    const view = this.estimate(nowMs);
    if (view === undefined) return undefined;
    const { periodMs } = this.panel.sampled ? this.panel : (this.rounds?.census ?? {});
    const shortest = view.windows.find(
      ({ seconds }) => seconds === this.host.options.windowsMs[0] / 1000,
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
        peakWorkingSetBytes: Math.max(
          peakWorkingSetBytes,
          shortest?.bytes ?? 0,
          Math.floor(this.peakRisenPages) * PAGE_BYTES,
        ),
      },
      periodMs !== undefined && { periodSeconds: Math.round(periodMs) / 1000 },
    );
  }

  /** By the polls' count, since the panel's is rough while it has few slices. */
  private sampledResidentBytes(view: WorkingSetView): number {
    const polled =
      totalOf(this.usage.last?.distinctPages ?? {}) +
      totalOf(this.turns.survey?.unmappedPages ?? {});
    return Math.min(totalOf(view.residentBytes), Math.round(polled) * PAGE_BYTES);
  }

  private estimate(nowMs: number): WorkingSetView | undefined {
    const survey = this.survey();
    if (survey === undefined) return undefined;
    return estimateWorkingSet(
      {
        survey,
        sampled: this.panel.sampled,
        counted: this.rounds?.census?.counted,
        countedKinds: this.countedKinds(),
        usage: this.usage,
        cache: this.observer.space.sources?.cache,
        windowsMs: this.host.options.windowsMs,
      },
      nowMs,
    );
  }

  private countedKinds(): readonly MemoryKind[] {
    const { census, choice } = this.rounds ?? {};
    const [counted, sampled] = [census?.counted, this.panel.sampled].map(measuredWindows);
    if (census === undefined || sampled === 0) return census?.sweptKinds ?? [];
    return census.sweptKinds.filter((kind) => {
      if (!choice?.plan.kinds.includes(kind) || counted === 0) return false;
      const of = this.panel.sampled!.coverage[MEMORY_KINDS.indexOf(kind)];
      const leads = choice.isRoutine && counted >= sampled;
      return leads || this.blockedBytes(of) > of.mappedBytes * BLOCKED_SHARE;
    });
  }

  private blockedBytes({ unobservedBytes }: Coverage): number {
    const reasons = this.observer.space.sources?.census?.overcomes ?? [];
    return reasons.reduce((bytes, reason) => bytes + (unobservedBytes[reason] ?? 0), 0);
  }

  /** The last survey, with the size as of the last poll. A fault leaves none. */
  private survey(): Survey | undefined {
    const { survey } = this.turns;
    return survey && this.usage.last
      ? extended(survey, { distinctPages: this.usage.last.distinctPages })
      : survey;
  }

  private onSurvey(survey: Survey): Survey {
    const { mappedPages, distinctPages = mappedPages } = survey;
    if (this.canPoll) this.poll();
    else if (distinctPages)
      this.usage.add(
        usageOfSizes(distinctPages, this.usage.last?.distinctPages),
        this.host.clock.nowMs(),
      );
    return survey;
  }

  private needs(): Needs | undefined {
    const survey = this.survey();
    if (survey === undefined || this.panel.sampled === undefined) return undefined;
    const coverage = coverageNow(this.panel.sampled, this.usage.last);
    const mappedBytes = coverage.reduce((sum, of) => sum + of.mappedBytes, 0);
    // Until a window has been measured, all of it may be hot.
    const longest = this.panel.sampled.measures.findLast(Boolean);
    return {
      blockedBytes: byKind((_, kind) => this.blockedBytes(coverage[kind])),
      residentBytes: mappedBytes,
      hotEntries: (kinds) =>
        kinds.reduce((entries, kind) => {
          const { mappedBytes: bytes, hugeBytes } = coverage[MEMORY_KINDS.indexOf(kind)];
          const cold = longest ? longest.observed[kind] - longest.accessed[kind] : 0;
          const hotShare = bytes && Math.max(0, 1 - cold / bytes) * (1 - hugeBytes / bytes);
          return entries + hotShare * (survey.mappedPages?.[kind] ?? 0);
        }, 0),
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
