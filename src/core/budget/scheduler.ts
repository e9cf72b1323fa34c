import { Allowance } from './allowance.js';
import type { Work } from './work.js';

/** The budget of this much time can be saved up, or of this many beats. */
const SAVED_MS = 3000;
const SAVED_BEATS = 1.2;
/** A step ends after this long, so that its caller can see to other things. */
const LONGEST_STEP_MS = 50;
/** Turns get this much of the budget while it is in debt: for a dear round, or for waking up alone. */
const ASSURED_SHARE = 0.25;
/** That share is not spent to spare a job so short a wait. */
const SHORT_WAIT_MS = 500;
const USUAL_TURN_MS = 1.5;
const FIRST_TURN_MS = 0.001;
const LONGEST_OVERHEAD_DEBT_MS = 10_000;
/** With many jobs waiting, it pays to save up and run several while the caches are warm. */
const GATHER_MS_PER_JOB = 10;
/** With this many, each waits long anyway. The beat divides the usual windows, so the reads that end one fall on a beat too. */
const FULL_NODE = { jobs: 200, beatMs: 5000 };

export interface Clock {
  /** Monotonic. */
  nowMs(): number;
  /** The CPU time of the thread that steps the monitor. All of it counts against the budget. */
  cpuMs(): number;
}

export type Action = 'takeTurn' | 'meetDeadline';

export interface Job {
  readonly work: Work;
  /** Its last action threw, so its deadlines no longer hold. */
  readonly failing: boolean;
  weight(): number;
  /** Turns that cost less count as this much, so that like jobs keep their order. */
  leastCostMs(): number;
  /** No turn before this, whatever the budget. */
  notBeforeMs(): number;
  /** Runs the action of its work, and deals with what that throws. */
  run(action: Action): void;
}

interface Account {
  readonly job: Job;
  /** The job's times, or earlier ones. Asking each of thousands of jobs at each step is dear. */
  dueMs: number;
  deadlineMs: number;
  /** CPU time used, over the weight. The lowest goes first. */
  used: number;
  lastStep: number;
  lastCostMs: number;
}

function noteTimes(account: Account): Account {
  const { job } = account;
  account.dueMs = Math.max(job.work.dueMs, job.notBeforeMs());
  account.deadlineMs = job.failing ? Infinity : job.work.deadlineMs;
  return account;
}

/** Shares a CPU budget by weighted fair queueing: what one job leaves, the others may use. */
export class Scheduler {
  /** Saving up is cheaper, but among many jobs it gives each a turn only once in seconds. */
  mayGather = true;

  private readonly accounts = new Map<Job, Account>();
  private readonly budget: Allowance;
  private readonly assured: Allowance;
  private chargedCpuMs: number;
  private toSetUp: Account[] = [];
  private usedFloor = 0;
  private steps = 0;
  private nextBeatMs = -Infinity;

  /** The budget of `waitMs`, for which the jobs will do nothing, can be saved up as well. */
  constructor(
    private readonly clock: Clock,
    private readonly cpuBudget: number,
    private readonly waitMs: number,
  ) {
    this.budget = new Allowance(cpuBudget, this.mostSavedMs(), clock.nowMs());
    this.assured = new Allowance(cpuBudget * ASSURED_SHARE, 0, clock.nowMs());
    this.chargedCpuMs = clock.cpuMs();
  }

  /** A job with a handicap waits until the others have used that much, and its first turn is not free. */
  add(job: Job, handicapMs = 0): void {
    const used = this.usedFloor + handicapMs;
    const account = { job, dueMs: 0, deadlineMs: 0, used, lastStep: 0, lastCostMs: handicapMs };
    this.accounts.set(job, noteTimes(account));
  }

  /** To be called when anything but a job's own action has brought one of its times forward. */
  reschedule(job: Job): void {
    const account = this.accounts.get(job);
    if (account) noteTimes(account);
  }

  /** Its first turn comes at the next step. That, and what was spent to open it, is not charged. */
  addAtStartUp(job: Job): void {
    this.add(job);
    this.toSetUp.push(this.accounts.get(job)!);
  }

  /** Counts CPU time that was spent outside the stepping thread. */
  chargeElsewhere(spentMs: number): void {
    this.budget.spend(spentMs, this.clock.nowMs());
  }

  /** What a caller asks for out of turn must not take the turns from the jobs. */
  runUncharged(action: () => void): void {
    const beganCpuMs = this.clock.cpuMs();
    action();
    this.chargedCpuMs += this.clock.cpuMs() - beganCpuMs;
  }

  /** Lets a job whose weight has risen leave the place in the queue that it earned before. */
  moveToFront(job: Job): void {
    const account = this.accounts.get(job);
    if (account) account.used = this.usedFloor;
  }

  remove(job: Job): void {
    this.accounts.delete(job);
    this.toSetUp = this.toSetUp.filter((account) => account.job !== job);
  }

  /**
   * Does what is due by `horizonMs`, which is now or a moment ahead, and returns when there will
   * be more. Each job gets one turn at most, which spreads a target's clears out.
   */
  step(horizonMs: number): number {
    const { clock } = this;
    const step = ++this.steps;
    const isSettingUp = this.toSetUp.length > 0;
    if (isSettingUp) this.setUp();
    const stopMs = clock.nowMs() + LONGEST_STEP_MS;
    this.budget.burstMs = this.mostSavedMs();
    this.chargeOverhead();
    const isOnBeat = !this.mayGather || this.nextBeatMs <= horizonMs;
    // Those that have just been set up must not find that others went ahead in the meantime.
    while (isOnBeat && !isSettingUp && this.readyMs() <= horizonMs && clock.nowMs() < stopMs) {
      const account = this.nextInTurn(horizonMs, step);
      if (account === undefined) break;
      account.lastStep = step;
      // Time not used is not saved up: it would let one job shut out the others later.
      this.usedFloor = account.used = Math.max(account.used, this.usedFloor);
      this.run(account, 'takeTurn');
    }

    this.accounts.forEach((account) => {
      if (account.deadlineMs <= horizonMs && noteTimes(account).deadlineMs <= horizonMs)
        this.run(account, 'meetDeadline');
    });

    const { dueMs, deadlineMs } = this.soonest(horizonMs);
    if (isOnBeat) this.nextBeatMs = this.beatAfter(Math.max(dueMs, horizonMs));
    return Math.min(deadlineMs, Math.max(dueMs, this.readyMs(), this.nextBeatMs));
  }

  /** From when on the budget pays for a turn. */
  readyMs(): number {
    const { budget, assured } = this;
    const waitMs = budget.readyMs - Math.max(assured.readyMs, this.clock.nowMs());
    return waitMs > SHORT_WAIT_MS ? assured.readyMs : budget.readyMs;
  }

  /** Of all jobs. Any turn that is due by `horizonMs` is as good as the soonest. */
  private soonest(horizonMs: number): Pick<Account, 'dueMs' | 'deadlineMs'> {
    let [dueMs, deadlineMs] = [Infinity, Infinity];
    this.accounts.forEach((account) => {
      if (dueMs > horizonMs && account.dueMs < dueMs)
        dueMs = Math.min(dueMs, noteTimes(account).dueMs);
      deadlineMs = Math.min(deadlineMs, account.deadlineMs);
    });
    return { dueMs, deadlineMs };
  }

  /** While jobs wait for the budget, their turns are gathered on beats. */
  private beatAfter(wantedMs: number): number {
    const beatMs = this.beatMs();
    // The last job may have ended in this very step.
    if (beatMs === 0 || !this.mayGather || this.budget.readyMs <= wantedMs) return -Infinity;
    return Math.ceil(Math.max(this.readyMs(), wantedMs) / beatMs) * beatMs;
  }

  private beatMs(): number {
    const jobs = this.accounts.size;
    return jobs >= FULL_NODE.jobs ? FULL_NODE.beatMs : jobs * GATHER_MS_PER_JOB;
  }

  private mostSavedMs(): number {
    return this.cpuBudget * (Math.max(SAVED_MS, this.beatMs() * SAVED_BEATS) + this.waitMs);
  }

  private setUp(): void {
    for (const account of this.toSetUp.splice(0)) {
      account.job.run('takeTurn');
      noteTimes(account);
      account.lastCostMs = FIRST_TURN_MS;
    }
    this.chargedCpuMs = this.clock.cpuMs();
  }

  private nextInTurn(horizonMs: number, step: number): Account | undefined {
    let next: Account | undefined;
    this.accounts.forEach((account) => {
      if (account.dueMs > horizonMs || account.lastStep === step) return;
      if (next !== undefined && account.used >= next.used) return;
      if (noteTimes(account).dueMs <= horizonMs) next = account;
    });
    return next;
  }

  private run(account: Account, action: Action): void {
    const isInDebt = this.budget.readyMs > this.clock.nowMs() + SHORT_WAIT_MS;
    account.job.run(action);
    noteTimes(account);
    const spentMs = this.charge();
    if (isInDebt) this.assured.spend(spentMs, this.clock.nowMs());
    // Reads that keep a figure honest must not cost a job its next turn as well.
    if (action === 'meetDeadline') return;
    const isFirstTurn = account.lastCostMs === 0;
    // A sudden cost is the compiler's or the collector's. Among many jobs, the one that happened
    // to meet it would wait for minutes; one that really is dear soon pays in full.
    account.lastCostMs = Math.min(spentMs, Math.max(account.lastCostMs * 3, USUAL_TURN_MS));
    // A first turn only sets up, and must not put a job behind those that have had results.
    const { job, lastCostMs } = account;
    account.used += isFirstTurn
      ? FIRST_TURN_MS
      : Math.max(lastCostMs, job.leastCostMs()) / job.weight();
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
