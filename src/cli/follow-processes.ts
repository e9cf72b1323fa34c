import { readlinkSync } from 'node:fs';
import { messageOf } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { TargetSpec } from '../model/specs.js';
import type { Sampler } from '../sampler/main/sampler.js';
import { Descendants } from '../targets/descendants.js';
import { commIn } from '../targets/pid.js';

const SHORTEST_INTERVAL_MS = 500;
const INTERVAL_PER_PROCESS_MS = 50;
/** Children may come later, but looking for them can mean reading all of /proc. */
const ROUNDS_THAT_SEEK_CHILDREN = [0, 2, 8, 32];

/** Another pid namespace's /proc would show strangers under the numbers that we know. */
export function seesOwnProcfs(): boolean {
  return readlinkSync('/proc/self') === String(process.pid);
}

/**
 * Keeps the names of process targets true across exec, and says once if a process has children
 * that are not watched. Returns the way to stop.
 */
export function followProcesses(
  sampler: Sampler,
  specs: readonly TargetSpec[],
  log: Log,
): () => void {
  const processes = new Map(
    specs.flatMap((spec) => (spec.type === 'pid' ? [[spec.id, spec]] : [])),
  );
  const named = new Set([...processes.values()].map(({ pid }) => pid));
  const alone = new Set([...processes.values()].filter((spec) => !spec.withDescendants));
  let round = 0;

  const look = (): void => {
    if (!seesOwnProcfs()) return;
    const seeksChildren = ROUNDS_THAT_SEEK_CHILDREN.includes(round++);
    for (const { id, labels } of sampler.snapshot().targets) {
      const spec = processes.get(id);
      if (spec === undefined) continue;
      const comm = commIn(`/proc/${spec.pid}`);
      if (comm !== undefined && comm !== labels.comm) sampler.relabel(id, { ...labels, comm });

      if (!seeksChildren || !alone.has(spec)) continue;
      const others = new Descendants('/proc').of([spec.pid]).filter((pid) => !named.has(pid));
      if (others.length === 0) continue;
      alone.delete(spec);
      const them =
        others.length === 1 ? 'a child, which is' : `${others.length} descendants, which are`;
      log.info(`${id} has ${them} left out: add --tree to watch the whole family`);
    }
  };
  const lookOrWarn = (): void => {
    try {
      look();
    } catch (error) {
      log.warn('names', `cannot follow the processes' names: ${messageOf(error)}`);
    }
  };

  if (processes.size === 0) return () => undefined;
  lookOrWarn();
  const intervalMs = Math.max(SHORTEST_INTERVAL_MS, processes.size * INTERVAL_PER_PROCESS_MS);
  const timer = setInterval(lookOrWarn, intervalMs).unref();
  return () => clearInterval(timer);
}
