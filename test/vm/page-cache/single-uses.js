// For a guest: each of the uses by itself, with a window that holds just that use.
import { setTimeout as sleep } from 'node:timers/promises';
import { systemClock } from '../../../dist/probe/native/clock.js';
import { makeCgroup } from '../cgroup.js';
import { mountFileSystem } from './file-systems.js';
import { range, runFileUser, startFileUser } from './file-user.js';
import { FILE_MIB, usesOf } from './uses.js';

// A short first window makes the hooks time each use closely, so that none is taken for the last.
export const OPTIONS = { pageCache: 'on', cpuBudget: 1, windowsMs: [100, 3_600_000] };
const LEAD_IN_MS = 150;

/** Each watch's estimate for the time since `startMs`. */
export function estimateSince(watches, startMs) {
  // A window may be a little longer than the watch. That and the lead-in keep all of a use in it.
  const nowMs = systemClock.nowMs();
  return watches.map((watch) => watch.estimate([(nowMs - startMs) * 1.04], nowMs)[0]);
}

/** Each cgroup's estimate for the time of `use`. */
export async function estimateDuring(pageCache, cgroups, use) {
  const watches = cgroups.map(({ directory }) => pageCache.watch(directory));
  const startMs = systemClock.nowMs();
  await sleep(LEAD_IN_MS);
  await use();
  const estimates = estimateSince(watches, startMs);
  for (const watch of watches) watch.close();
  return estimates;
}

export async function measureUses(pageCache, fileSystem) {
  const open = `open ${mountFileSystem(fileSystem)}/data`;
  const parent = makeCgroup(fileSystem, { 'cgroup.subtree_control': '+memory' });
  const [owner, other] = [makeCgroup(`${fileSystem}/owner`), makeCgroup('other')];
  await runFileUser(owner, [open, range('write', 0, FILE_MIB), 'drop']);

  const results = {};
  for (const [name, { commands, byOther }] of usesOf(fileSystem)) {
    await runFileUser(owner, [open, range('send', 0, FILE_MIB)]);
    const user = startFileUser(byOther ? other : owner, [
      open,
      'say wait',
      ...commands,
      'say wait',
    ]);
    await user.nextLine();
    const [own, ofParent, ofOther] = await estimateDuring(
      pageCache,
      [owner, parent, other],
      user.goOn,
    );
    results[name] = { own, ofParent, ofOther };
    await user.stop();
  }
  return results;
}
