// Real cgroups, all below this process's own. They are removed even if the benchmark is interrupted.
import { existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { subdirectoriesOf } from '../../dist/targets/kernel-files.js';
import { cgroupObstacle, makeCgroup } from '../../test/support/own-cgroup.js';
import { cgroupPathOf, uidOf } from '../../test/support/pods.js';
import { refuse } from './options.js';

const CGROUPFS = '/sys/fs/cgroup';
const EXIT_PATIENCE_MS = 60_000;

function killMembers(directory) {
  for (const pid of readFileSync(`${directory}/cgroup.procs`, 'utf8').match(/[1-9]\d*/g) ?? []) {
    try {
      process.kill(Number(pid), 'SIGKILL');
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
  }
}

/** Blocks until its processes have gone, as an exit handler cannot await. */
function removeTree(directory) {
  for (const child of subdirectoriesOf(directory)) removeTree(child);
  for (const endMs = performance.now() + EXIT_PATIENCE_MS; ;) {
    killMembers(directory);
    try {
      return rmdirSync(directory);
    } catch (error) {
      if (error.code !== 'EBUSY' || performance.now() > endMs) throw error;
    }
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  }
}

/** Gives the way to remove it sooner. */
function removeAtExit(directory) {
  const remove = () => {
    process.off('exit', remove);
    removeTree(directory);
  };
  process.on('exit', remove);
  return remove;
}

/** Memory cgroups in the shape of a node's, as `--path.cgroupfs`. `remove()` ends all that is in them. */
export function makeNodeTree() {
  const obstacle = cgroupObstacle();
  if (obstacle) refuse(`this benchmark needs memory cgroups, but ${obstacle}`);
  const root = makeCgroup().directory;
  let pods = 0;
  return {
    root,
    remove: removeAtExit(root),
    /** A workload joins `procs` before it allocates, so that the cgroup is charged. */
    addContainer() {
      const pod = `pod-${pods++}`;
      let directory = root;
      for (const name of cgroupPathOf(pod).split('/')) {
        const control = `${directory}/cgroup.subtree_control`;
        if (existsSync(control)) writeFileSync(control, '+memory');
        directory = join(directory, name);
        mkdirSync(directory, { recursive: true });
      }
      return { podUid: uidOf(pod), procs: `${directory}/cgroup.procs` };
    },
  };
}

function ownCpuCgroup() {
  const listing = readFileSync('/proc/self/cgroup', 'utf8');
  const version1 = /^\d+:(?:[^:]*,)?cpu(?:,[^:]*)?:(.*)$/m.exec(listing);
  return version1 ? join(CGROUPFS, 'cpu', version1[1]) : CGROUPFS + /^0::(.*)$/m.exec(listing)[1];
}

/** `prefix` runs a command in it, and `request(millicores)` gives it the weight that the kubelet would. */
export function makeCpuCgroup() {
  const directory = join(ownCpuCgroup(), `memheat-bench-${process.pid}`);
  mkdirSync(directory);
  const remove = removeAtExit(directory);
  const name = ['shares', 'weight'].find((one) => existsSync(`${directory}/cpu.${one}`));
  if (name === undefined) refuse('this benchmark needs a cgroup with the cpu controller');
  return {
    remove,
    prefix: ['sh', '-c', 'echo $$ >"$0" && exec "$@"', `${directory}/cgroup.procs`],
    request(millicores) {
      const shares = Math.max(2, Math.floor((millicores * 1024) / 1000));
      const weights = { shares, weight: 1 + Math.floor(((shares - 2) * 9999) / 262_142) };
      writeFileSync(`${directory}/cpu.${name}`, String(weights[name]));
    },
  };
}
