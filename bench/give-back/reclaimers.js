// In a guest: three ways to page out what is cold. Each resolves when `seconds` have passed.
import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { runCli } from '../../test/support/cli.js';
import { startPageOut } from '../guest/kernel-damon.js';

/** As in Meta's TMO, the loop steers towards this share of time stalled, and takes at most 1% a period. */
const [TARGET_PRESSURE, MOST_SHARE] = [0.001, 0.01];
/** Its period is 6 s, a twentieth of DAMON's idle time. */
const PERIODS_PER_IDLE_TIME = 20;

export async function byMemheat(containers, { idleSeconds, seconds }) {
  const targets = containers.flatMap(({ cgroup }) => ['--cgroup', cgroup]);
  // Emulation makes all work some 30 times dearer, so the budget and the stall limit give way.
  const flags = `--idle ${idleSeconds} --duration ${seconds} --cpu-budget 50% --sweep always --json`;
  const { status, stdout, stderr } = await runCli(['reclaim', ...targets, ...flags.split(' ')]);
  if (status !== 0) throw new Error(stderr);
  const reports = JSON.parse(stdout).targets;
  return containers.map(({ cgroup }) =>
    reports.find(({ labels }) => cgroup.endsWith(labels.cgroup)),
  );
}

async function byDamon(containers, { idleSeconds, seconds }) {
  const pids = containers.flatMap((container) => container.pids);
  const stop = await startPageOut(pids, idleSeconds * 1000);
  await sleep(seconds * 1000);
  await stop();
}

async function steerByPressure({ cgroup }, { idleSeconds, seconds }) {
  const read = (file) => readFileSync(`${cgroup}/memory.${file}`, 'utf8');
  const stalledMs = () => /total=(\d+)/.exec(read('pressure'))[1] / 1000;
  const periodMs = (idleSeconds * 1000) / PERIODS_PER_IDLE_TIME;
  for (const endMs = performance.now() + seconds * 1000; performance.now() < endMs;) {
    const before = stalledMs();
    await sleep(periodMs);
    const pressure = (stalledMs() - before) / periodMs;
    const share = MOST_SHARE * Math.max(0, 1 - pressure / TARGET_PRESSURE);
    await writeFile(`${cgroup}/memory.reclaim`, String(Math.floor(read('current') * share))).catch(
      (error) => {
        if (error.code !== 'EAGAIN') throw error;
      },
    );
  }
}

export const RECLAIMERS = {
  memheat: byMemheat,
  DAMON: byDamon,
  'pressure loop': (containers, times) =>
    Promise.all(containers.map((container) => steerByPressure(container, times))),
};
