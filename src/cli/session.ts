import { MemheatError, TargetGoneError, UsageError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { SamplerOptions } from '../model/sampler-options.js';
import type { Settings } from '../model/settings.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { Sampler } from '../sampler/main/sampler.js';
import type { RunPlan } from '../sampler/protocol.js';
import { startCommand } from '../targets/command.js';
import { namedSpecs, pidSpec } from '../targets/specs.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface SessionOptions extends RunPlan {
  /** Carry on when the named targets have ended, as a daemon should. A command's exit still ends it. */
  readonly outlivesTargets?: boolean;
}

/** A running sampler with the targets that the settings name. */
export interface Session {
  readonly sampler: Sampler;
  /** Resolves on a signal, at the end of the duration, or when the targets have ended. */
  readonly finished: Promise<void>;
  /** The last snapshots of named targets that have ended. */
  readonly departed: readonly TargetSnapshot[];
  close(): Promise<void>;
}

export async function openSession(
  settings: Settings,
  log: Log,
  options: SessionOptions = {},
): Promise<Session> {
  const { targets } = settings;
  const { outlivesTargets = false, ...plan } = options;
  const specs = namedSpecs(targets, settings.sampler.paths.cgroupfs);
  const named = new Set(specs.map(({ id }) => id));
  const departed: TargetSnapshot[] = [];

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
    const sampler = await Sampler.start(samplerOptionsOf(settings), log, plan);
    cleanUps.push(() => sampler.stop());
    if (plan.durationMs !== undefined) {
      const timer = setTimeout(finish, plan.durationMs);
      cleanUps.push(() => clearTimeout(timer));
    }

    const stopListening = sampler.onGone((last) => {
      if (!named.delete(last.id)) return;
      departed.push(last);
      log.info(`${last.id} has ended`);
      if (named.size === 0 && !targets.kubernetes && !outlivesTargets) finish();
    });
    for (const spec of specs) await sampler.watch(spec);
    if (targets.kubernetes) {
      const { discoverContainers } = await import('../targets/kubernetes/discovery.js');
      const discovery = await discoverContainers(sampler, settings, log);
      cleanUps.push(() => discovery.stop());
    }

    if (targets.command.length > 0) {
      const command = await startCommand(targets.command);
      let isStopping = false;
      cleanUps.push(() => {
        isStopping = true;
        stopListening();
        return command.stop();
      });
      const spec = pidSpec(command.pid, true);
      named.add(spec.id);
      await sampler.watch(spec).catch(async (error: unknown) => {
        if (!(error instanceof TargetGoneError)) throw error;
        throw new MemheatError(
          `the command ended at once, with ${describeExit(await command.exited)}: run it alone to see why`,
        );
      });
      void command.exited.then((exit) => {
        if (exit !== 0 && !isStopping)
          log.warn('command', `the command ended with ${describeExit(exit)}`);
        finish();
      });
    }
    return { sampler, finished, departed, close };
  } catch (error) {
    await close();
    throw error;
  }
}

function describeExit(exit: number | string): string {
  return typeof exit === 'number' ? `status ${exit}` : exit;
}

function samplerOptionsOf({ sampler, targets }: Settings): SamplerOptions {
  if (targets.physical === undefined) return sampler;
  if (sampler.route === 'auto' || sampler.route === 'page-idle')
    return { ...sampler, route: 'page-idle' };
  throw new UsageError(
    `--physical needs the idle bitmap, which the ${sampler.route} route does not use: leave out --route`,
  );
}
