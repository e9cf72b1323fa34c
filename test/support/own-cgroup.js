import { existsSync, mkdirSync, readFileSync, rmdirSync } from 'node:fs';
import { memoryCgroupOf } from '../../dist/targets/cgroup.js';

let made = 0;

/** A new memory cgroup, without limits, below this process's own. */
export function makeCgroup() {
  const own = memoryCgroupOf(readFileSync('/proc/self/cgroup', 'utf8'), '/sys/fs/cgroup');
  if (own === undefined) throw new Error("this process's memory cgroup is not mounted");
  const directory = `${own}/memheat-test-${process.pid}-${made++}`;
  mkdirSync(directory);
  return { directory, procs: `${directory}/cgroup.procs`, remove: () => rmdirSync(directory) };
}

/** Why `makeCgroup` gives no cgroup that accounts for its own memory, or nothing if it does. */
export function cgroupObstacle() {
  try {
    const { directory, remove } = makeCgroup();
    const hasController = existsSync(`${directory}/memory.stat`);
    remove();
    return hasController ? undefined : 'a new cgroup gets no memory controller here';
  } catch (error) {
    return `no cgroup can be made here: ${error.message}`;
  }
}
