// Runs scripts under a real sampler, and sets each figure beside the ledger's truth.
import { setTimeout as sleep } from 'node:timers/promises';
import { makeCgroup } from '../own-cgroup.js';
import { nowMs, startPlayer } from './player.js';
import { replay } from './replay.js';
import { truthOf } from './truth.js';

/** A window is not asked for until it has been watched for this much longer than it lasts. */
const SETTING_UP_MS = 2000;

const sumOf = (parts = {}) => Object.values(parts).reduce((sum, bytes) => sum + bytes, 0);

async function takeSnapshots(sampler, originMs, readAtMs, asScraped) {
  const snapshots = [];
  for (const atMs of readAtMs) {
    await sleep(Math.max(originMs + atMs - nowMs(), 0));
    const askedMs = nowMs();
    const { targets } = asScraped ? sampler.snapshot() : await sampler.freshSnapshot();
    snapshots.push({ atMs, askedMs, answeredMs: nowMs(), targets, asScraped });
  }
  return snapshots;
}

/** When the window that a figure describes ended, on the ledger's clock: its age before its report. */
function endOfWindow({ reportedMs }, { ageSeconds = 0 }) {
  const endMs = reportedMs + (nowMs() - performance.now()) - ageSeconds * 1000;
  return { askedMs: endMs, answeredMs: endMs };
}

function readingsOf({ workload, id, player }, snapshots, windowsMs, originMs) {
  const history = replay(player.ledger, { ownsPageCache: workload.target === 'cgroup' });
  return snapshots.flatMap((snapshot) => {
    const target = snapshot.targets.find((one) => one.id === id);
    const view = target?.workingSet;
    return windowsMs
      .filter((windowMs) => snapshot.atMs >= windowMs + SETTING_UP_MS)
      .map((windowMs) => {
        const figure = view?.windows.find(({ seconds }) => seconds * 1000 === windowMs);
        const isDated = snapshot.asScraped && figure && target.reportedMs !== undefined;
        const end = isDated ? endOfWindow(target, figure) : snapshot;
        return {
          workload,
          ledger: player.ledger,
          originMs,
          atMs: end.answeredMs - originMs,
          ageMs: snapshot.answeredMs - end.answeredMs,
          windowMs,
          truth: truthOf(history, windowMs, end),
          view,
          figure,
          unobservedBytes: sumOf(view?.unobservedBytes),
          residentBytes: sumOf(view?.residentBytes),
        };
      });
  });
}

/**
 * Runs the workloads, `{ script, target: 'tree' | 'cgroup' }`, side by side under one sampler of the
 * given class. Each brings the budget that it would have alone, unless the options say otherwise.
 * Resolves to a reading for each workload, moment and window; one without a `figure` was absent.
 *
 * With `asScraped` the sampler runs as the agent's does, and is never asked to catch up. Each figure is
 * then set beside the truth of the window that it describes, which ended `ageMs` before the reading.
 */
export async function runTrial(Sampler, workloads, { readAtMs, log, asScraped, ...options }) {
  const cpuBudget = Math.min(0.01 * workloads.length, 1);
  const sampler = await Sampler.start({ cpuBudget, ...options }, log, {
    backgroundRegions: asScraped,
  });
  const runs = [];
  try {
    for (const workload of workloads) {
      const cgroup = workload.target === 'cgroup' ? makeCgroup() : undefined;
      const run = { workload, cgroup, id: `workload-${workload.seed ?? runs.length}` };
      runs.push(run);
      run.player = await startPlayer(cgroup);
    }
    await Promise.all(runs.map(({ workload, player }) => player.play(workload.script.setUp)));
    for (const { id, cgroup, player } of runs) {
      const place = cgroup
        ? { type: 'cgroup', directory: cgroup.directory }
        : { type: 'pid', pid: player.pid, withDescendants: true };
      await sampler.watch({ id, labels: {}, ...place });
    }
    const originMs = nowMs();
    const [snapshots] = await Promise.all([
      takeSnapshots(sampler, originMs, readAtMs, asScraped),
      ...runs.map(({ workload, player }) => player.play(workload.script.run)),
    ]);
    return runs.flatMap((run) => readingsOf(run, snapshots, options.windowsMs, originMs));
  } finally {
    await sampler.stop();
    await Promise.all(runs.map(({ player }) => player?.stop()));
    for (const { cgroup } of runs) cgroup?.remove();
  }
}
