import { Allowance } from './allowance.js';
import type { Work } from './work.js';

/** The budget of this much time can be saved up. */
const SAVED_MS = 2000;
/** A step ends after this long, so that its caller can see to other things. */
const LONGEST_STEP_MS = 50;
/** Jobs get this much of the budget even if waking up and reporting take all of it. */
const ASSURED_SHARE = 0.25;
const USUAL_TURN_MS = 1.5;
const FIRST_TURN_MS = 0.001;
const LONGEST_OVERHEAD_DEBT_MS = 10_000;
/** With many jobs waiting, it pays to save up and run several while the caches are warm. */
const GATHER_MS_PER_JOB = 10;

export interface Clock {
  /** Monotonic. */
  nowMs(): number;
  /** The CPU time of the thread that steps the monitor. All of it counts against the budget. */
  cpuMs(): number;
}

export type Action = 'takeTurn' | 'meetDeadline';

export interface Job {
  readonly work: Work;
  readonly weight: number;
  /** Its last action threw, so its deadlines no longer hold. */
  readonly failing: boolean;
  /** No turn before this, whatever the budget. */
  notBeforeMs(): number;
  /** Runs the action of its work, and deals with what that throws. */
  run(action: Action): void;
}

interface Account {
  readonly job: Job;
  /** CPU time used, over the weight. The lowest goes first. */
  used: number;
  lastStep: number;
  lastCostMs: number;
}

/** Shares a CPU budget by weighted fair queueing: what one job leaves, the others may use. */
export class Scheduler {
  /** Saving up is cheaper, but gives no job more than a turn or two a second. */
  mayGather = true;

  private accounts: Account[] = [];
  private readonly budget: Allowance;
  private readonly assured: Allowance;
  private chargedCpuMs: number;
  private usedFloor = 0;
  private steps = 0;

  /** The budget of `waitMs`, for which the jobs will do nothing, can be saved up as well. */
  constructor(
    private readonly clock: Clock,
    cpuBudget: number,
    waitMs: number,
  ) {
    this.budget = new Allowance(cpuBudget, cpuBudget * (SAVED_MS + waitMs), clock.nowMs());
    this.assured = new Allowance(cpuBudget * ASSURED_SHARE, 0, clock.nowMs());
    this.chargedCpuMs = clock.cpuMs();
  }

  /** A job with a handicap waits until the others have used that much. */
  add(job: Job, handicapMs = 0): void {
    this.accounts.push({ job, used: this.usedFloor + handicapMs, lastStep: 0, lastCostMs: 0 });
  }

  /** Counts CPU time that was spent outside the stepping thread. */
  chargeElsewhere(spentMs: number): void {
    this.budget.spend(spentMs, this.clock.nowMs());
  }

  /** Lets a job whose weight has risen leave the place in the queue that it earned before. */
  moveToFront(job: Job): void {
    for (const account of this.accounts) if (account.job === job) account.used = this.usedFloor;
  }

  remove(job: Job): void {
    this.accounts = this.accounts.filter((account) => account.job !== job);
  }

  /**
   * Does what is due by `horizonMs`, which is now or a moment ahead, and returns when there will
   * be more. Each job gets one turn at most, which spreads a target's clears out.
   */
  step(horizonMs: number): number {
    const { clock } = this;
    const step = ++this.steps;
    const stopMs = clock.nowMs() + LONGEST_STEP_MS;
    this.chargeOverhead();
    while (this.readyMs() <= horizonMs && clock.nowMs() < stopMs) {
      const account = this.nextInTurn(horizonMs, step);
      if (account === undefined) break;
      account.lastStep = step;
      // Time not used is not saved up: it would let one job shut out the others later.
      this.usedFloor = account.used = Math.max(account.used, this.usedFloor);
      this.run(account, 'takeTurn');
    }

    let dueMs = Infinity;
    let deadlineMs = Infinity;
    for (const account of this.accounts) {
      const { job } = account;
      if (job.work.deadlineMs <= horizonMs && !job.failing) this.run(account, 'meetDeadline');
      dueMs = Math.min(dueMs, Math.max(job.work.dueMs, job.notBeforeMs()));
      if (!job.failing) deadlineMs = Math.min(deadlineMs, job.work.deadlineMs);
    }
    const gathers = this.mayGather && this.readyMs() > Math.max(dueMs, horizonMs);
    const gatherMs = gathers ? Math.min(this.accounts.length * GATHER_MS_PER_JOB, SAVED_MS / 2) : 0;
    return Math.min(deadlineMs, Math.max(dueMs, this.readyMs() + gatherMs));
  }

  private nextInTurn(horizonMs: number, step: number): Account | undefined {
    let next: Account | undefined;
    for (const account of this.accounts) {
      if (account.lastStep === step || (next !== undefined && account.used >= next.used)) continue;
      const { job } = account;
      if (job.work.dueMs <= horizonMs && job.notBeforeMs() <= horizonMs) next = account;
    }
    return next;
  }

  private run(account: Account, action: Action): void {
    account.job.run(action);
    const spentMs = this.charge();
    this.assured.spend(spentMs, this.clock.nowMs());
    // Reads that keep a figure honest must not cost a job its next turn as well.
    if (action === 'meetDeadline') return;
    const isFirstTurn = account.lastCostMs === 0;
    // A sudden cost is the compiler's or the collector's. Among many jobs, the one that happened
    // to meet it would wait for minutes; one that really is dear soon pays in full.
    account.lastCostMs = Math.min(spentMs, Math.max(account.lastCostMs * 3, USUAL_TURN_MS));
    // A first turn only sets up, and must not put a job behind those that have had results.
    account.used += isFirstTurn ? FIRST_TURN_MS : account.lastCostMs / account.job.weight;
  }

  private readyMs(): number {
    return Math.min(this.budget.readyMs, this.assured.readyMs);
  }

  private chargeOverhead(): void {
    const limitMs = Math.max(this.budget.readyMs, this.clock.nowMs() + LONGEST_OVERHEAD_DEBT_MS);
    this.charge();
    this.budget.forgiveBeyond(limitMs);
  }

  private charge(): number {
    const cpuMs = this.clock.cpuMs();
    const spentMs = cpuMs - this.chargedCpuMs;
    this.chargedCpuMs = cpuMs;
    this.budget.spend(spentMs, this.clock.nowMs());
    return spentMs;
  }
}
