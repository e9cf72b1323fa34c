// A killed container's cgroup is removed at once, and its count of kills goes with it. On version 2
// the cgroup above has counted them as well.
import { dirname } from 'node:path';
import { counterIn, readWholeIfThere, subdirectoriesOf } from '../kernel-files.js';

export function killsIn(directory: string): number | undefined {
  return counterIn(readWholeIfThere(`${directory}/memory.events`) ?? '', 'oom_kill');
}

/** The kills in a cgroup that has gone, since its parent had counted `parentKills`. */
export function killsSince(parentKills: number, directory: string): number {
  const parent = dirname(directory);
  const rise = (killsIn(parent) ?? parentKills) - parentKills;
  if (rise <= 0) return 0;
  // When the others had theirs is unknown, so none of those is taken for this one's.
  const others = (subdirectoriesOf(parent) ?? []).map((other) => killsIn(other) ?? 0);
  return Math.max(0, rise - others.reduce((sum, kills) => sum + kills, 0));
}
