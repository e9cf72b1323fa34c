import { CgroupProcesses } from '../../dist/targets/cgroup.js';

const NOTHING_MAPPED = { anon: 0, file: 0, shmem: 0 };

/** Returns `read(laterMs)`, which moves the fixture's clock on and gives the cgroup's conditions. */
export function gaugeOf(machine, path) {
  const processes = new CgroupProcesses(machine.write(path, {}), machine.node);
  return (laterMs = 1000) => {
    machine.nowMs += laterMs;
    processes.pids();
    return processes.conditions(NOTHING_MAPPED);
  };
}
