// The working-set view of one target. It owns the rounds, the panel and the polls.
//
// Always: accessed + cold + unobserved = resident + released, and the interval with the unobserved
// bytes on top holds the truth 95 times in 100. What cannot be measured widens the interval or is
// unobserved, and a window that rests on nothing is left out.
import { extended } from '../../model/extended.js';
import { byKind, MEMORY_KINDS, PAGE_BYTES, totalOf, type MemoryKind } from '../../model/memory.js';
import type { MonitorOptions } from '../../model/monitor-options.js';
import type { WorkingSetView } from '../../model/views.js';
import type { Survey } from '../address-space.js';
import type { TargetAllowance } from '../budget/target-allowance.js';
import type { Observer } from '../observer.js';
import { PanelHints } from '../panel-hints.js';
import type { Random } from '../random.js';
import { Rounds, type Needs, type RoundsHost } from '../rounds/rounds.js';
import type { Usage } from '../source.js';
import { estimateCoverage, type Coverage } from './coverage.js';
import { estimateWorkingSet } from './estimate.js';
import { Panel, type PanelHost } from './panel.js';
import { UsageHistory, usageOfSizes } from './usage-history.js';

/** A poll that moves the figures by less than this is not worth a new snapshot. */
const NOTABLE_SHARE = 0.01;
const NO_USAGE: Usage = { ...usageOfSizes(byKind(() => 0)), faults: 0 };
/** The highest of many rough figures would be mostly luck, so each counts only this far above its low end. */
const PEAK_ALLOWANCE = 1.12;

/** A kind goes by the count, however old, if the panel cannot clear this share of it. */
const BLOCKED_SHARE = 0.01;

export interface WorkingSetHost
  extends Omit<PanelHost, 'surveyed' | 'mayRest'>, Pick<RoundsHost, 'beforeSweep' | 'decided'> {
  /** The panel or the rounds want a turn sooner than they had said. */
  woke(): void;
}

export class WorkingSet {
  readonly panel: Panel;
  readonly rounds?: Rounds;
  /** When a poll last found something of note. */
  stirredMs = -Infinity;

  private readonly usage: UsageHistory;
  private lastSurvey?: Survey;
  private peakResidentBytes = 0;
  private peakWorkingSetBytes?: number;
  /** Growth is use, also where no figure saw it: as in a command's first second. */
  private peakRisenPages = 0;
  /** A run that waits first does so to keep the start out of its figures. */
  private readonly peaksFromMs: number;

  constructor(
    private readonly observer: Observer,
    allowance: TargetAllowance,
    private readonly options: MonitorOptions,
    random: Random,
    private readonly host: WorkingSetHost,
  ) {
    const census = observer.space.sources?.census;
    this.usage = new UsageHistory(options.windowsMs);
    const { clock, turnSize, overran, beforeSweep, changed, decided } = host;
    const { startMs = 0, windowsMs } = options;
    this.peaksFromMs = startMs > clock.nowMs() ? startMs + windowsMs[0] : -Infinity;
    this.panel = new Panel(observer, options, random, {
      clock,
      turnSize,
      overran,
      surveyed: (survey) => this.onSurvey(survey),
      mayRest: () => this.panelMayRest(),
      changed: () => this.onPanelChange(),
    });
    this.rounds =
      census &&
      new Rounds(census, observer, allowance, options, {
        usage: this.usage,
        survey: () => this.onSurvey(observer.survey()),
        lastSurvey: () => this.lastSurvey,
        panelHasFigure: () => this.panelWindows() > 0,
        needsPanel: () => void (this.panel.wake(clock.nowMs()) && host.woke()),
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
    const source = this.observer.space.sources?.usage;
    if (source === undefined) return;
    const [usage, before] = [source.poll(), this.usage.last];
    const nowMs = this.host.clock.nowMs();
    const bornMs = before ? undefined : source.bornMs?.();
    if (bornMs !== undefined && bornMs < nowMs) this.usage.add(NO_USAGE, bornMs);
    this.usage.add(usage, nowMs);
    if (!isNotable(usage, before)) return;
    this.stirredMs = nowMs;
    if (nowMs >= this.peaksFromMs)
      this.peakRisenPages = Math.max(this.peakRisenPages, this.usage.over(0, nowMs).risen);
    this.host.changed();
  }

  catchUp(nowMs: number): void {
    this.panel.catchUp(nowMs);
    this.rounds?.catchUp();
  }

  hints(): PanelHints {
    const latest = this.panel.slices.length === 0 && this.rounds?.census?.latest;
    return latest ? new PanelHints([latest.marks], latest.watchedMs) : this.panel.hints();
  }

  view(nowMs: number): WorkingSetView | undefined {
    const view = this.estimate(nowMs);
    if (view === undefined) return undefined;
    const [last, before] = this.rounds?.census?.sweeps ?? [];
    const isCounted = this.panel.slices.length === 0 && before !== undefined;
    const realPeriodMs = isCounted
      ? Math.round(last.beganMs - before.beganMs)
      : this.panel.realPeriodMs;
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
        peakWorkingSetBytes: Math.max(
          peakWorkingSetBytes,
          shortest?.bytes ?? 0,
          Math.floor(this.peakRisenPages) * PAGE_BYTES,
        ),
      },
      realPeriodMs !== undefined && { periodSeconds: realPeriodMs / 1000 },
    );
  }

  /** By the polls' count, since the panel's is rough while it has few slices. */
  private sampledResidentBytes(view: WorkingSetView): number {
    const polled =
      totalOf(this.usage.last?.distinctPages ?? {}) + totalOf(this.lastSurvey?.unmappedPages ?? {});
    return Math.min(totalOf(view.residentBytes), Math.round(polled) * PAGE_BYTES);
  }

  private estimate(nowMs: number): WorkingSetView | undefined {
    const survey = this.survey();
    if (survey === undefined) return undefined;
    const { slices, freshMs } = this.panel;
    const sampled = estimateCoverage(survey, slices);
    return estimateWorkingSet(
      {
        survey,
        slices,
        sampled,
        counted: this.rounds?.census?.counted,
        countedKinds: this.countedKinds(sampled),
        usage: this.usage,
        cache: this.observer.space.sources?.cache,
        windowsMs: this.options.windowsMs,
        freshMs,
      },
      nowMs,
    );
  }

  private countedKinds(sampled: readonly Coverage[]): readonly MemoryKind[] {
    const { census, choice } = this.rounds ?? {};
    if (census === undefined || this.panelWindows() === 0) return census?.sweptKinds ?? [];
    return census.sweptKinds.filter((kind) => {
      if (!choice?.plan.kinds.includes(kind) || this.countedWindows() === 0) return false;
      const of = sampled[MEMORY_KINDS.indexOf(kind)];
      const leads = choice.isRoutine && this.countedWindows() >= this.panelWindows();
      return leads || this.blockedBytes(of) > of.mappedBytes * BLOCKED_SHARE;
    });
  }

  /** Not before the rounds have all the windows that it has. */
  private panelMayRest(): boolean {
    if (!this.rounds?.countsAll()) return false;
    this.host.woke();
    return this.countedWindows() >= this.panelWindows();
  }

  private panelWindows(): number {
    return this.panel.slices.reduce((most, { results }) => Math.max(most, results.length), 0);
  }

  private countedWindows(): number {
    return this.rounds?.census?.counted?.measures.filter(Boolean).length ?? 0;
  }

  private blockedBytes({ unobservedBytes }: Coverage): number {
    const reasons = this.observer.space.sources?.census?.overcomes ?? [];
    return reasons.reduce((bytes, reason) => bytes + (unobservedBytes[reason] ?? 0), 0);
  }

  /** The last survey, with the size as of the last poll. A fault leaves none. */
  private survey(): Survey | undefined {
    const survey = this.panel.survey && this.lastSurvey;
    return survey && this.usage.last
      ? extended(survey, { distinctPages: this.usage.last.distinctPages })
      : survey;
  }

  private onPanelChange(): void {
    const { host } = this;
    if (this.isNewsForRounds() && this.rounds?.wake(host.clock.nowMs())) host.woke();
    host.changed();
  }

  /** On a full node, a turn for each target only to find that it needs no sweep is too dear. */
  private isNewsForRounds(): boolean {
    const { negligibleBytes = 0 } = this.observer.space.sources?.census ?? {};
    const leastPages = this.host.turnSize().isShort ? negligibleBytes / PAGE_BYTES : -1;
    return this.panel.slices.some(
      ({ coverage }) =>
        coverage.reduce((pages, of) => pages + (of.resident - of.observed) / of.share, 0) >
        leastPages,
    );
  }

  private onSurvey(survey: Survey): Survey {
    const { mappedPages, distinctPages = mappedPages } = survey;
    if (this.canPoll) this.poll();
    else if (distinctPages)
      this.usage.add(
        usageOfSizes(distinctPages, this.usage.last?.distinctPages),
        this.host.clock.nowMs(),
      );
    return (this.lastSurvey = survey);
  }

  private needs(): Needs | undefined {
    const survey = this.survey();
    if (survey === undefined || this.panel.slices.length === 0) return undefined;
    const coverage = estimateCoverage(survey, this.panel.slices);
    const mappedBytes = coverage.reduce((sum, of) => sum + of.mappedBytes, 0);
    let view: WorkingSetView | undefined;
    return {
      blockedBytes: byKind((_, kind) => this.blockedBytes(coverage[kind])),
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
