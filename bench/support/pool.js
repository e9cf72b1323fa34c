// Runs bench/programs/pool.c as a container.
import { execFileSync, spawn } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { MIB } from '../../test/support/sizes.js';
import { CHECKOUTS } from './options.js';

const [{ directory: ROOT }] = CHECKOUTS;
const POOL_PATH = `${ROOT}/build/bench/pool`;

export function buildPool() {
  mkdirSync(`${ROOT}/build/bench`, { recursive: true });
  const flags = ['-O1', '-Wall', '-Wextra', '-Werror', '-pthread'];
  execFileSync('gcc', [...flags, `${ROOT}/bench/programs/pool.c`, '-o', POOL_PATH]);
}

/** It ends with its tree, or with this process. */
export async function startPool(tree, { poolMib, processes, hotMib, unwrittenGib = 0 }) {
  const { podUid, procs } = tree.addContainer();
  const child = spawn(POOL_PATH, [procs, poolMib, processes, hotMib, unwrittenGib].map(String), {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  child.stdin.on('error', () => {}); // the missing reply reports it
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function nextReply() {
    const { value, done } = await lines.next();
    if (done) throw new Error('the pool has ended');
    return JSON.parse(value);
  }
  function setHotMib(mib) {
    pool.hotBytes = mib * MIB;
    child.stdin.write(`${mib}\n`);
    return nextReply();
  }
  const pool = {
    podUid,
    processes,
    hotBytes: hotMib * MIB,
    setHotMib,
    /** The longest that one `mmap` and its `munmap` have slept, since it started. */
    async longestBlockMs() {
      const { calls, longestBlockMs } = await setHotMib(pool.hotBytes / MIB);
      return calls > 0 ? longestBlockMs : NaN;
    },
  };
  await nextReply();
  return pool;
}
