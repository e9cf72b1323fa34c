// In a guest: a service in a memory cgroup of its own, on a disk whose cache starts empty.
import { spawn } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { PAGE_BYTES } from '../../dist/model/memory.js';
import { counterIn } from '../../dist/targets/kernel-files.js';
import { makeCgroup } from '../../test/vm/cgroup.js';
import { refuseOutsideGuest } from '../../test/vm/inside.js';
import { run } from './services.js';

export const DISK = '/run/disk';
const PATIENCE_MS = 180_000;

/** Turns the guest's swap device into a file system, with a directory for each copy of the service. */
export async function prepareDisk(service, copies) {
  refuseOutsideGuest();
  mkdirSync(DISK);
  await run('swapoff', '/dev/vda');
  await run('mkfs.ext4', '-qF', '-O', '^has_journal', '/dev/vda');
  await run('mount', '/dev/vda', DISK);
  for (let copy = 0; copy < copies; copy++) {
    mkdirSync(`${DISK}/${copy}`);
    await service.prepare?.(`${DISK}/${copy}`);
    chmodSync(`${DISK}/${copy}`, 0o777);
  }
}

export async function emptyCache() {
  await run('umount', DISK);
  await run('mount', '/dev/vda', DISK);
}

let made = 0;

export class Container {
  constructor(limitBytes = 'max', copy = 0) {
    this.directory = `${DISK}/${copy}`;
    this.cgroup = makeCgroup(`service-${++made}`, {
      'memory.max': limitBytes,
      'memory.oom.group': 1,
    }).directory;
  }

  start(...command) {
    const join = `echo $$ >${this.cgroup}/cgroup.procs && exec "$@"`;
    const child = spawn('sh', ['-c', join, 'sh', ...command], {
      cwd: this.directory,
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    // A service that was killed shows in its answers and in oomKills.
    child.stdin.on('error', () => {});
    return child;
  }

  /** Retries until it succeeds, or the service is killed. */
  async until(attempt) {
    const deadline = performance.now() + PATIENCE_MS;
    for (; ; await sleep(500)) {
      try {
        return await attempt();
      } catch (error) {
        if (this.oomKills > 0 || performance.now() > deadline) throw error;
      }
    }
  }

  /** A counter of its memory.stat. */
  stat(name) {
    return counterIn(this.#read('memory.stat'), name);
  }

  get pids() {
    return this.#read('cgroup.procs').match(/\d+/g) ?? [];
  }

  #read = (file) => readFileSync(`${this.cgroup}/${file}`, 'utf8');

  get oomKills() {
    return counterIn(this.#read('memory.events'), 'oom_kill');
  }

  /** How often the limit has made the kernel reclaim. While this stands still, it costs nothing. */
  get timesAtLimit() {
    return counterIn(this.#read('memory.events'), 'max');
  }

  get readBackBytes() {
    return this.stat('workingset_refault_file') * PAGE_BYTES;
  }

  /** cAdvisor's container_memory_working_set_bytes. */
  get kubernetesBytes() {
    return Number(this.#read('memory.current')) - this.stat('inactive_file');
  }

  limit(bytes) {
    writeFileSync(`${this.cgroup}/memory.max`, String(bytes));
  }

  async stop() {
    writeFileSync(`${this.cgroup}/cgroup.kill`, '1');
    while (counterIn(this.#read('cgroup.events'), 'populated') > 0) await sleep(50);
  }
}
