import type { Division } from '../../model/breakdown.js';
import { messageOf, TargetGoneError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { totalOf } from '../../model/memory.js';
import type { RouteName } from '../../model/routes.js';
import type { SamplerOptions } from '../../model/sampler-options.js';
import type { TargetSnapshot } from '../../model/snapshot.js';
import type { TargetSpec } from '../../model/specs.js';
import { Sampler } from '../../sampler/main/sampler.js';
import type { CommandCgroup } from '../../targets/command-cgroup/command-cgroup.js';
import type { CommandEnd } from '../../targets/launcher.js';
import { followProcesses } from '../follow-processes.js';
import { CgroupPeak, type Counted } from './cgroup-peak.js';
import { History } from './history.js';
import type { Listing } from './largest-processes.js';
import { ProcfsPeaks } from './procfs-peaks.js';

/** The sampler reports about once a second. */
const READING_INTERVAL_MS = 500;

export interface Watched {
  readonly route?: RouteName;
  readonly target?: TargetSnapshot;
  /** Why the command could not be sampled, or not to its end. */
  readonly trouble?: string;
  readonly history: History;
  readonly cpuSeconds?: number;
  /** How much of the command's start the sampler missed. */
  readonly missedSeconds?: number;
  readonly pageTableBytes?: number;
  readonly proportionalBytes?: number;
  readonly counted?: Counted;
  readonly whyNoCgroup?: string;
  /** Its reads and writes of files were seen. */
  readonly seesCache?: boolean;
  readonly atPeak?: Listing;
}

/** Samples a command for `run`. Its failures cost the figures, and never the command. */
export class CommandWatch {
  /** Resolves once the command is watched, or that has failed. */
  readonly ready: Promise<void>;
  trouble?: string;

  private readonly history = new History();
  private readonly procfs: ProcfsPeaks;
  private cgroupPeak?: CgroupPeak;
  private counted?: Counted;
  private whyNoCgroup?: string;
  private seesCache: boolean;
  private sampler?: Sampler;
  private missedSeconds?: number;
  private targetId = '';
  private last?: TargetSnapshot;
  private describedBytes = 0;
  private startedMs?: number;

  constructor(
    options: SamplerOptions,
    spec: Promise<TargetSpec>,
    log: Log,
    private readonly by?: Division,
  ) {
    this.procfs = new ProcfsPeaks(log);
    this.seesCache = options.pageCache !== 'off';
    // Many machines refuse the hooks, and the report says so in its line on page cache.
    const warn: Log['warn'] = (topic, message) => {
      if (topic !== 'page-cache') return log.warn(topic, message);
      this.seesCache = false;
      log.debug?.(message);
    };
    this.ready = this.start(options, spec, { ...log, warn }).catch((error: unknown) => {
      if (!(error instanceof TargetGoneError)) this.trouble = messageOf(error);
      this.procfs.wantsProportional = true;
    });
  }

  noteCgroup({ directory, whyNone }: CommandCgroup): void {
    this.whyNoCgroup = whyNone;
    if (directory !== undefined)
      this.cgroupPeak = new CgroupPeak(directory, (bytes) => this.procfs.noteFloor(bytes));
  }

  noteCommandEnd({ pageFaults }: CommandEnd): void {
    this.counted = this.cgroupPeak?.finish(pageFaults);
  }

  noteCommandStart(reaperPid: number): void {
    this.cgroupPeak?.follow();
    this.procfs.follow(reaperPid);
    this.startedMs = performance.now();
  }

  /** Does not wait for a sampler that is still starting: the command was too short for it. */
  async finish(): Promise<Watched> {
    const { sampler, history } = this;
    await sampler?.freshSnapshot().catch((error: unknown) => (this.trouble = messageOf(error)));
    this.read();
    const snapshot = sampler?.snapshot();
    return {
      route: snapshot?.route,
      target: this.last,
      trouble: this.trouble ?? sampler?.faultOf(this.targetId),
      history,
      cpuSeconds: snapshot?.stats.cpuSeconds,
      missedSeconds: this.missedSeconds,
      pageTableBytes: this.procfs.pageTableBytes,
      proportionalBytes: this.procfs.proportionalBytes,
      counted: this.counted,
      whyNoCgroup: this.whyNoCgroup,
      seesCache: this.seesCache && this.counted !== undefined,
      atPeak: this.procfs.atPeak,
    };
  }

  private async start(
    options: SamplerOptions,
    named: Promise<TargetSpec>,
    log: Log,
  ): Promise<void> {
    const [sampler, spec] = await Promise.all([
      Sampler.start(options, log, { regions: false, by: this.by }),
      named,
    ]);
    sampler.onGone((last) => this.note(last));
    await sampler.watch(spec);
    [this.sampler, this.targetId] = [sampler, spec.id];
    this.missedSeconds =
      this.startedMs === undefined ? 0 : (performance.now() - this.startedMs) / 1000;
    followProcesses(sampler, [spec], log);
    setInterval(() => this.read(), READING_INTERVAL_MS).unref();
  }

  private read(): void {
    const target = this.sampler?.snapshot().targets.at(0);
    if (target) this.note(target);
  }

  private note(target: TargetSnapshot): void {
    const view = target.workingSet;
    // A last look that failed must not wipe out what is known.
    if (view === undefined || view === this.last?.workingSet || this.startedMs === undefined)
      return;
    // A command that frees its memory before it ends is described as it was before that.
    const residentBytes = totalOf(view.residentBytes);
    const { breakdown, growth } = residentBytes < this.describedBytes / 2 ? this.last! : target;
    if (target.breakdown ?? target.growth)
      this.describedBytes = Math.max(this.describedBytes, residentBytes);
    this.last = { ...target, breakdown, growth };
    this.history.add((performance.now() - this.startedMs) / 1000, view);
  }
}
