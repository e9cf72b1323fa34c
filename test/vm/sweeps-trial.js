// In a guest: what the host's kernel cannot show of shared memory. See sweeps.test.js.
import { closeSync, openSync, readFileSync, readSync, writeFileSync } from 'node:fs';
import { Outcome, PAGE_BYTES, totalOf, Trait } from '../../dist/index.js';
import { Probe } from '../../dist/probe/probe.js';
import { sweepOnce } from '../support/census.js';
import { startFamily } from '../support/family.js';
import { openSpace, PATHS } from '../support/kernel.js';
import { MIB } from '../support/sizes.js';
import { startWorkload } from '../support/workload.js';
import { serveCall } from './inside.js';
import { kernelTestFiles, runProbeTests } from './probe-tests.js';

const SOFT_DIRTY_BIT = 55n;

function softDirtyPages(pid, { start, end }) {
  const entries = new BigUint64Array(end - start);
  const fd = openSync(`/proc/${pid}/pagemap`, 'r');
  readSync(fd, entries, 0, entries.byteLength, BigInt(start) * 8n);
  closeSync(fd);
  return entries.filter((entry) => (entry >> SOFT_DIRTY_BIT) & 1n).length;
}

/** The state of a process with huge pages and soft-dirty bits, before and after each kind of sweep. */
async function sweepEachWay(probe) {
  const workload = await startWorkload({ sizeMib: 32, hotMib: 0, huge: true, pauseMs: 100 });
  const { pid, truth } = workload;
  const field = (name) =>
    new RegExp(`${name}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/smaps_rollup`));
  const state = () => ({
    hugeMib: field('AnonHugePages')[1] / 1024,
    softDirtyMib: (softDirtyPages(pid, truth.mapped[0]) * PAGE_BYTES) / MIB,
  });
  const { space, close } = openSpace(probe, pid);
  space.survey();
  const before = state();
  const { census } = space.sources;
  const after = [
    { anon: 0, file: 0, shmem: 32 * MIB },
    { anon: 32 * MIB, file: 0, shmem: 0 },
    { anon: 32 * MIB, file: 0, shmem: 32 * MIB },
  ].map((blocked) => {
    sweepOnce(census, census.plan(blocked, 64 * MIB));
    return state();
  });
  const referencedMib = field('Referenced')[1] / 1024;
  close();
  await workload.stop();
  return { before, after, referencedMib };
}

/** By the kernel's counts, and by the weights of one sample in each huge page. */
function sizesMib(probe, pid, withDescendants) {
  const { space, close } = openSpace(probe, pid, { withDescendants });
  const { extents, distinctPages } = space.survey();
  const hugePages = (2 * MIB) / PAGE_BYTES;
  const pages = extents.flatMap(({ start, end }) =>
    Array.from({ length: (end - start) / hugePages }, (_, i) => start + i * hugePages),
  );
  const options = { clear: false, countMappings: true, sinceClearMs: 0 };
  const { outcomes, traits, mappings } = space.check(Float64Array.from(pages), options);
  close();
  const isHuge = (i) => outcomes[i] !== Outcome.Absent && traits[i] & Trait.Huge;
  return {
    distinct: (totalOf(distinctPages) * PAGE_BYTES) / MIB,
    weighted: pages.reduce((mib, _, i) => mib + (isHuge(i) ? 2 / (mappings?.[i] ?? 1) : 0), 0),
  };
}

async function shareHugetlb(probe) {
  writeFileSync('/proc/sys/vm/nr_hugepages', '40');
  const family = await startFamily('hugetlb');
  const children = readFileSync(`/proc/${family.pid}/task/${family.pid}/children`, 'utf8');
  const last = Number(children.trim().split(' ').at(-1));
  const kernelMib = /HugetlbPages:\s+(\d+)/.exec(readFileSync(`/proc/${last}/status`))[1] / 1024;
  const sizes = { all: sizesMib(probe, family.pid, true), lone: sizesMib(probe, last, false) };
  await family.endFirstChild();
  sizes.afterExit = sizesMib(probe, family.pid, true);
  await family.stop();
  return { kernelMib, sizes };
}

await serveCall(async () => {
  process.env.MEMHEAT_TEST_CPUS_TAKE_TURNS = '1';
  const files = kernelTestFiles().filter((name) => name.startsWith('sweep/'));
  const probeTests = await runProbeTests(files, ['madvise']);
  const probe = new Probe('madvise', PATHS);
  const result = { hugetlb: await shareHugetlb(probe), swept: await sweepEachWay(probe) };
  probe.close();
  return { ...result, probeTests };
});
