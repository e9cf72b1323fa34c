import type { Survey } from '../address-space.js';
import { TICK_SLACK_MS, type Work } from '../budget/work.js';
import type { Host } from '../host.js';
import { measuredWindows, nextOpeningMs } from '../rounds/counted.js';
import type { Rounds } from '../rounds/rounds.js';
import type { Panel } from '../sample/panel.js';

const LONGEST_QUIET_MS = 11_000;

/** The loop of one working set: survey the target, then sample it or count it, as is due. */
export class Turns implements Work {
  survey?: Survey;

  private surveyMs = 0;
  private openingMs = Infinity;

  constructor(
    private readonly panel: Panel,
    private readonly rounds: Rounds | undefined,
    private readonly host: Host,
    private readonly takeSurvey: () => Survey,
  ) {}

  get dueMs(): number {
    return Math.min(this.surveyMs, this.panel.dueMs, this.rounds?.dueMs ?? Infinity);
  }

  get deadlineMs(): number {
    return Math.min(this.openingMs, this.panel.deadlineMs, this.rounds?.deadlineMs ?? Infinity);
  }

  get oldestSerial(): number {
    return this.panel.oldestSerial;
  }

  get starved(): boolean {
    return this.panel.starved;
  }

  takeTurn(nowMs: number): void {
    this.act(nowMs, true);
  }

  meetDeadline(nowMs: number): void {
    this.act(nowMs, false);
  }

  /** Reads now, so that the figures are as of this moment. */
  catchUp(nowMs: number): void {
    this.panel.catchUp(this.resurvey(nowMs), nowMs);
    this.rounds?.catchUp();
    this.plan(nowMs);
    this.host.changed();
  }

  saveSamples(): void {
    this.panel.saveSamples();
    this.rounds?.saveSamples();
  }

  abandon(): void {
    this.panel.forget();
    this.rounds?.forget();
    [this.survey, this.surveyMs] = [undefined, 0];
    this.host.changed();
  }

  private act(nowMs: number, isPaidFor: boolean): void {
    const { panel, rounds, host } = this;
    const [isFirstTurn, figureMs] = [this.survey === undefined, this.figureMs()];
    const isTime = (ms = Infinity): boolean => ms <= nowMs + TICK_SLACK_MS;
    const panelIsDue = isTime(panel.deadlineMs) || (isPaidFor && isTime(panel.dueMs));
    // A round of many processes takes many turns, and a survey would be most of each.
    const needsSurvey =
      panelIsDue || (!rounds?.isUnderWay && (isPaidFor || isTime(rounds?.deadlineMs)));
    const survey = needsSurvey ? this.resurvey(nowMs) : this.survey!;
    // The first turn only sets up: among many targets, each then shows its size early.
    if (isFirstTurn) rounds?.choose(survey, nowMs);
    else if (panelIsDue) panel.act(survey, nowMs, isPaidFor);
    if (!isFirstTurn && (needsSurvey || rounds?.isUnderWay)) rounds?.act(survey, nowMs, isPaidFor);
    this.plan(nowMs);

    // On a full node a report costs as much as a round, so a clear waits for the read after it.
    const isQuiet =
      isPaidFor &&
      !isFirstTurn &&
      host.turnSize().isShort &&
      this.deadlineMs < nowMs + LONGEST_QUIET_MS;
    if (this.figureMs() !== figureMs || !(isQuiet || rounds?.isUnderWay)) host.changed();
  }

  private resurvey(nowMs: number): Survey {
    const survey = this.takeSurvey();
    if (this.survey && survey.epoch !== this.survey.epoch) this.abandon();
    this.surveyMs = nowMs + this.host.turnSize().surveyIntervalMs;
    return (this.survey = survey);
  }

  private plan(nowMs: number): void {
    const { panel, rounds } = this;
    const counted = rounds?.census?.counted;
    // The panel rests once the rounds count all the memory, in all the windows that it has.
    if (rounds?.countsAll && measuredWindows(counted) >= measuredWindows(panel.sampled))
      panel.forget();
    else panel.plan(this.survey!, nowMs);
    rounds?.plan(nowMs);
    this.openingMs = nextOpeningMs([counted, panel.sampled], nowMs + TICK_SLACK_MS);
  }

  /** When the shortest window was last measured. */
  private figureMs(): number {
    const found = [this.rounds?.census?.counted, this.panel.sampled];
    return Math.max(...found.map((of) => of?.measures[0]?.atMs ?? -Infinity));
  }
}
