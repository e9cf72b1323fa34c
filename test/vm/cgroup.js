import { mkdirSync, writeFileSync } from 'node:fs';
import { refuseOutsideGuest } from './inside.js';

/** Makes a cgroup that lasts as long as the guest. `settings` are contents by file name. */
export function makeCgroup(name, settings = {}) {
  refuseOutsideGuest();
  const directory = `/sys/fs/cgroup/${name}`;
  mkdirSync(directory, { recursive: true });
  for (const [file, value] of Object.entries(settings)) {
    writeFileSync(`${directory}/${file}`, String(value));
  }
  return { directory, procs: `${directory}/cgroup.procs` };
}
