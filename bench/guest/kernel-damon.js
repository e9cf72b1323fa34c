// Drives the kernel's DAMON through sysfs.
import { readFile, readdir, writeFile } from 'node:fs/promises';
import { PAGE_BYTES } from '../../dist/model/memory.js';
import { refuseOutsideGuest } from '../../test/vm/inside.js';

const KDAMONDS = '/sys/kernel/mm/damon/admin/kdamonds';
const CONTEXT = '0/contexts/0';
const SCHEME = `${CONTEXT}/schemes/0`;
const TICKS_PER_SECOND = 100;

const set = (path, value) => writeFile(`${KDAMONDS}/${path}`, String(value));
const get = async (path) => Number(await readFile(`${KDAMONDS}/${path}`, 'utf8'));

async function configure(pids, { sampleMs, aggregationMs }, { action, accesses, leastAge }) {
  refuseOutsideGuest();
  await set('nr_kdamonds', 1);
  await set('0/contexts/nr_contexts', 1);
  await set(`${CONTEXT}/operations`, 'vaddr');
  await set(`${CONTEXT}/monitoring_attrs/intervals/sample_us`, sampleMs * 1000);
  await set(`${CONTEXT}/monitoring_attrs/intervals/aggr_us`, aggregationMs * 1000);
  await set(`${CONTEXT}/monitoring_attrs/intervals/update_us`, 1_000_000);
  await set(`${CONTEXT}/monitoring_attrs/nr_regions/min`, 10);
  await set(`${CONTEXT}/monitoring_attrs/nr_regions/max`, 1000);
  await set(`${CONTEXT}/targets/nr_targets`, pids.length);
  for (const [index, pid] of pids.entries()) {
    await set(`${CONTEXT}/targets/${index}/pid_target`, pid);
  }

  await set(`${CONTEXT}/schemes/nr_schemes`, 1);
  await set(`${SCHEME}/action`, action);
  await set(`${SCHEME}/access_pattern/sz/max`, 2n ** 64n - 1n);
  await set(`${SCHEME}/access_pattern/nr_accesses/min`, accesses[0]);
  await set(`${SCHEME}/access_pattern/nr_accesses/max`, accesses[1]);
  await set(`${SCHEME}/access_pattern/age/min`, leastAge);
  await set(`${SCHEME}/access_pattern/age/max`, 2 ** 32 - 1);
}

/** Pages out the regions that have had no access for `idleMs`. Resolves to the way to stop. */
export async function startPageOut(pids, idleMs) {
  // An aggregation must see the hot pages used, or it merges them with the cold and no region ages.
  const intervals = { sampleMs: 100, aggregationMs: 2000 };
  const leastAge = idleMs / intervals.aggregationMs;
  await configure(pids, intervals, { action: 'pageout', accesses: [0, 0], leastAge });
  await set('0/state', 'on');
  return () => set('0/state', 'off');
}

export async function startKernelDamon(pids, intervals) {
  // A scheme that does nothing to the regions with an access, so that sysfs can list them.
  await configure(pids, intervals, { action: 'stat', accesses: [1, 2 ** 32 - 1], leastAge: 0 });
  await set('0/state', 'on');
  const kdamond = await get('0/pid');

  return {
    async nextAccessedRanges() {
      await set('0/state', 'update_schemes_tried_regions');
      const names = await readdir(`${KDAMONDS}/${SCHEME}/tried_regions`);
      const page = async (name, edge) =>
        (await get(`${SCHEME}/tried_regions/${name}/${edge}`)) / PAGE_BYTES;
      const range = async (name) => ({
        start: await page(name, 'start'),
        end: await page(name, 'end'),
      });
      return Promise.all(names.filter((name) => /^\d+$/.test(name)).map(range));
    },
    async cpuSeconds() {
      const fields = (await readFile(`/proc/${kdamond}/stat`, 'utf8')).split(' ');
      return (Number(fields[13]) + Number(fields[14])) / TICKS_PER_SECOND;
    },
    workingSetBytes: () => undefined,
    stop: () => set('0/state', 'off'),
  };
}
