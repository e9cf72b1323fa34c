import { UsageError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { ReclaimRule } from '../model/reclaim.js';
import type { SamplerOptions } from '../model/sampler-options.js';
import type { Settings } from '../model/settings.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { Sampler } from '../sampler/main/sampler.js';
import type { RunPlan } from '../sampler/protocol.js';
import { type CommandEnd, Launcher } from '../targets/launcher.js';
import { commandSpec, namedSpecs } from '../targets/specs.js';
import { followProcesses } from './follow-processes.js';
import { describeEnd } from './target-output.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface SessionOptions extends RunPlan {
  /** Carry on when the named targets have ended, as a daemon should. A command's exit still ends it. */
  readonly outlivesTargets?: boolean;
  /** For the targets that are named, and for pods that have opted in. Settings alone never reclaim. */
  readonly reclaim?: ReclaimRule;
}

export interface StartedCommand {
  readonly words: readonly string[];
  readonly targetId: string;
  /** Set once it has ended by itself. */
  end?: CommandEnd;
}

/** A running sampler with the targets that the settings name. */
export interface Session {
  readonly sampler: Sampler;
  /** Resolves on a signal, at the end of the duration, or when the targets have ended. */
  readonly finished: Promise<void>;
  /** How long ago the duration ended; negative until then. */
  overtimeMs(): number;
  /** The last snapshots of named targets that have ended. */
  readonly departed: readonly TargetSnapshot[];
  readonly command?: StartedCommand;
  close(): Promise<void>;
}

export async function openSession(
  settings: Settings,
  log: Log,
  options: SessionOptions = {},
): Promise<Session> {
  const { targets } = settings;
  const { outlivesTargets = false, reclaim, ...plan } = options;
  if (plan.by !== undefined && targets.physical !== undefined)
    throw new UsageError(
      '--by divides the memory of processes, and --physical names none: leave one out',
    );
  if (reclaim && reclaim.idleMs > settings.sampler.windowsMs.at(-1)!)
    throw new UsageError('the idle time is longer than every window: add one as long to --windows');
  const specs = await namedSpecs(settings, log);
  const named = new Set(specs.map(({ id }) => id));
  const departed: TargetSnapshot[] = [];
  const isOpenEnded = outlivesTargets || targets.kubernetes || targets.host;
  let command: StartedCommand | undefined;

  let finish!: () => void;
  const finished = new Promise<void>((resolve) => (finish = resolve));
  const cleanUps: (() => unknown)[] = [];
  const close = async (): Promise<void> => {
    while (cleanUps.length > 0) await cleanUps.pop()!();
  };

  try {
    for (const signal of STOP_SIGNALS) {
      process.on(signal, finish);
      cleanUps.push(() => process.off(signal, finish));
    }
    const watchesCgroups =
      targets.kubernetes || targets.host || specs.some(({ type }) => type === 'cgroup');
    const sampler = await Sampler.start(samplerOptionsOf(settings), log, {
      ...plan,
      watchesCgroups,
      reclaims: reclaim !== undefined,
    });
    cleanUps.push(() => sampler.stop());
    let timedOutMs = Infinity;
    const overtimeMs = (): number => performance.now() - timedOutMs;
    if (plan.durationMs !== undefined) {
      const timer = setTimeout(() => {
        timedOutMs = performance.now();
        finish();
      }, plan.durationMs);
      cleanUps.push(() => clearTimeout(timer));
    }

    sampler.onGone((last) => {
      if (last.id === command?.targetId) departed.push(last);
      if (!named.delete(last.id)) return;
      departed.push(last);
      log.info(`${last.id} has ended`);
      if (named.size === 0 && targets.command.length === 0 && !isOpenEnded) finish();
    });
    for (const spec of specs) await sampler.watch({ ...spec, reclaim });
    if (targets.kubernetes || targets.host) {
      const discover = targets.host
        ? (await import('../targets/host/discovery.js')).discoverHost
        : (await import('../targets/kubernetes/discovery.js')).discoverContainers;
      const discovery = await discover(sampler, { ...settings, reclaim }, log);
      cleanUps.push(() => discovery.stop());
    }

    if (targets.command.length > 0) {
      const launcher = new Launcher(targets.command);
      let isStopping = false;
      cleanUps.push(() => {
        isStopping = true;
        return launcher.close();
      });
      const spec = commandSpec(await launcher.forked, launcher.reaperPid);
      const started: StartedCommand = (command = { words: targets.command, targetId: spec.id });
      specs.push(spec);
      await sampler.watch({ ...spec, reclaim });
      await launcher.release();
      const onEnd = (end: CommandEnd): void => {
        if (isStopping) return;
        started.end = end;
        if (end.status !== 0) log.warn('command', `the command ${describeEnd(end)}`);
      };
      const onLoss = (error: Error): void => log.warn('command', error.message);
      void launcher.ended.then(onEnd, onLoss).then(finish);
    }
    cleanUps.push(followProcesses(sampler, specs, log));
    return { sampler, finished, overtimeMs, departed, command, close };
  } catch (error) {
    await close();
    throw error;
  }
}

function samplerOptionsOf({ sampler, targets }: Settings): SamplerOptions {
  if (targets.physical === undefined) return sampler;
  if (sampler.route === 'auto' || sampler.route === 'page-idle')
    return { ...sampler, route: 'page-idle' };
  throw new UsageError(
    `--physical needs the idle bitmap, which the ${sampler.route} route does not use: leave out --route`,
  );
}
