import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MemheatError } from '../../model/errors.js';

export interface MemoryCgroup {
  readonly directory: string;
  readonly version: 1 | 2;
}

/** The memory cgroup of a process, by our mounts. Throws a MemheatError that says why there is none. */
export function memoryCgroupOfProcess(pid: number | 'self'): MemoryCgroup {
  const read = (path: string): string => readFileSync(`/proc/${path}`, 'utf8');
  return locateMemoryCgroup(read(`${pid}/cgroup`), read('self/mountinfo'));
}

/** A container may see only its own part of the tree, mounted as if that were the whole. */
export function locateMemoryCgroup(listing: string, mountinfo: string): MemoryCgroup {
  const [, controllers, path1] = /^\d+:((?:[^:]*,)?memory(?:,[^:]*)?):(.*)$/m.exec(listing) ?? [];
  if (controllers !== undefined && controllers !== 'memory')
    throw new MemheatError(`a new cgroup would change more than memory (${controllers})`);
  const [version, path] = controllers
    ? [1 as const, path1]
    : [2 as const, /^0::(.*)$/m.exec(listing)?.[1]];
  // Of several mounts at one place, the last is the one that is seen.
  for (const line of mountinfo.split('\n').reverse()) {
    const [mount, filesystem = ''] = line.split(' - ');
    const [type, , options = ''] = filesystem.split(' ');
    const isRight =
      version === 2
        ? type === 'cgroup2'
        : type === 'cgroup' && options.split(',').includes('memory');
    if (!isRight || path === undefined || path.startsWith('/..')) continue;
    const [root, point] = mount.split(' ').slice(3, 5).map(unescaped);
    if (root === '/' || `${path}/`.startsWith(`${root}/`))
      return { directory: join(point, path.slice(root.length), '.'), version };
  }
  throw new MemheatError('the memory cgroup that memheat is in is not mounted');
}

function unescaped(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) =>
    String.fromCharCode(parseInt(octal, 8)),
  );
}
