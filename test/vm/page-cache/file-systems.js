import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { refuseOutsideGuest } from '../inside.js';

export const FILE_SYSTEMS = ['ext4', 'xfs', 'overlayfs', 'tmpfs'];

const run = (file, ...args) => execFileSync(file, args, { stdio: ['ignore', 'ignore', 'inherit'] });
const DISK_KIB = 2560 * 1024;

const mounted = {};

/** Gives the directory of a file system of that type, which is empty at first. */
export function mountFileSystem(type) {
  return (mounted[type] ??= mountNew(type));
}

/** A RAM disk, unlike the file behind a loop device, is charged to no cgroup. */
function mountNew(type) {
  refuseOutsideGuest();
  const directory = `/tmp/${type}`;
  const disk = `/dev/ram${FILE_SYSTEMS.indexOf(type)}`;
  mkdirSync(directory);
  if (type === 'tmpfs') {
    run('mount', '-t', 'tmpfs', '-o', 'size=90%', 'tmpfs', directory);
    return directory;
  }

  const base = type === 'xfs' ? 'xfs' : 'ext4';
  run('modprobe', 'brd', `rd_nr=${FILE_SYSTEMS.length}`, `rd_size=${DISK_KIB}`);
  // Without the first, both refuse to mount on some kernels.
  run('modprobe', '--all', '--quiet', 'crc32c', base, 'overlay');
  const lazily = base === 'xfs' ? ['-K'] : ['-E', 'nodiscard,lazy_journal_init'];
  run(`mkfs.${base}`, '-q', ...lazily, disk);
  run('mount', '-t', base, ...(base === 'ext4' ? ['-o', 'noinit_itable'] : []), disk, directory);
  if (type !== 'overlayfs') return directory;

  const layers = ['lowerdir', 'upperdir', 'workdir'];
  for (const name of [...layers, 'merged']) mkdirSync(`${directory}/${name}`);
  const options = layers.map((name) => `${name}=${directory}/${name}`).join(',');
  run('mount', '-t', 'overlay', '-o', options, 'overlay', `${directory}/merged`);
  return `${directory}/merged`;
}
