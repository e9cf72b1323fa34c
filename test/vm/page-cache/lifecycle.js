// For a guest: what happens to the hooks under load, when a cgroup is replaced, and at a kill -9.
import { execFileSync } from 'node:child_process';
import { rmdirSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { systemClock } from '../../../dist/probe/native/clock.js';
import { PageCache } from '../../../dist/probe/page-cache/page-cache.js';
import { startAgent } from '../../support/cli.js';
import { makeCgroup } from '../cgroup.js';
import { range, runFileUser } from './file-user.js';
import { estimateDuring, estimateSince, OPTIONS } from './single-uses.js';

const PATH = '/tmp/lifecycle';
const write = (cgroup, mib) => runFileUser(cgroup, [`open ${PATH}`, range('write', 0, mib)]);

/** Of the whole guest. */
export function attachedHooks() {
  const links = JSON.parse(execFileSync('bpftool', ['--json', 'link'], { encoding: 'utf8' }));
  return links.filter(({ type }) => type === 'tracing').length;
}

/** More new pages between two drains than a cgroup's quota, so the hooks thin the sample. */
export async function measureFlood(pageCache, mib) {
  const cgroup = makeCgroup('flood');
  const [estimate] = await estimateDuring(pageCache, [cgroup], () => write(cgroup, mib));
  rmSync(PATH);
  return estimate;
}

export async function measureReplacedCgroup(pageCache, mib) {
  const { directory } = makeCgroup('service');
  const watch = pageCache.watch(directory);
  rmdirSync(directory);
  const cgroup = makeCgroup('service');
  const [atOnce] = watch.estimate([1000], systemClock.nowMs());
  const startMs = systemClock.nowMs();
  await sleep(150);
  await write(cgroup, mib);
  const [later] = estimateSince([watch], startMs);
  watch.close();
  rmSync(PATH);
  return { atOnce, later };
}

export async function exhaustBudget() {
  const warnings = [];
  const log = { warn: (_, message) => warnings.push(message) };
  const pageCache = new PageCache({ ...OPTIONS, cpuBudget: 1e-6 }, log);
  const cgroup = makeCgroup('busy');
  const watch = pageCache.watch(cgroup.directory);
  const stateAfterStep = async (laterMs) => {
    pageCache.step(systemClock.nowMs() + laterMs);
    await sleep(200);
    const [estimate] = watch.estimate([100], systemClock.nowMs());
    return { hooks: attachedHooks(), hasFigure: estimate !== undefined };
  };
  await write(cgroup, 32);
  const resting = await stateAfterStep(1000);
  const repaid = await stateAfterStep(1e12);
  pageCache.close();
  rmSync(PATH);
  return { resting, repaid, warnings };
}

export async function killAgent() {
  const agent = await startAgent(['--cgroup', makeCgroup('watched').directory, '--page-cache=on']);
  const before = attachedHooks();
  await agent.stop('SIGKILL');
  // The kernel frees a dead process's links a little later.
  for (let i = 0; i < 50 && attachedHooks() > 0; i++) await sleep(200);
  return { before, after: attachedHooks() };
}
