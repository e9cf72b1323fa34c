import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { runCli } from '../../test/support/cli.js';

const PRINT_USAGE = `--import=data:text/javascript,${encodeURIComponent(
  `import { isMainThread } from 'node:worker_threads';
   if (isMainThread) process.on('exit', () => console.error('usage', JSON.stringify(process.resourceUsage())));`,
)}`;

/** Options for `spawnCli` that put a checkout's command in the place of this one's. */
export function commandOf({ directory }, prefix = []) {
  const swap = 'node=$1; shift 2; exec "$node" "$0" "$@"';
  return { prefix: [...prefix, 'sh', '-c', swap, `${directory}/bin/memheat.js`] };
}

/** The first target of `wss --json`, its longest window, and what the whole run cost. */
export async function runWss(args, checkout) {
  const { status, stdout, stderr } = await runCli(['wss', '--json', ...args], {
    ...(checkout && commandOf(checkout)),
    env: { NODE_OPTIONS: PRINT_USAGE },
  });
  if (status !== 0) throw new Error(stderr);
  const { cpuSeconds, targets } = JSON.parse(stdout);
  const usage = JSON.parse(/^usage (.*)/m.exec(stderr)[1]);
  const [target] = targets;
  const window = target.windows.at(-1);
  return {
    ...target,
    window,
    halfWidth: (window.highBytes - window.lowBytes) / 2 / window.bytes,
    unobservedShare: target.unobservedBytes / target.residentBytes,
    samplingMs: cpuSeconds * 1000,
    processMs: (usage.userCPUTime + usage.systemCPUTime) / 1000,
    peakBytes: usage.maxRSS * 1024,
  };
}

/** Read from outside, over all its threads. */
export function usageOf(pid) {
  const cpuNs = readdirSync(`/proc/${pid}/task`).map((thread) =>
    parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8')),
  );
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  const bytes = (name) => new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(status)[1] * 1024;
  return {
    atMs: performance.now(),
    cpuMs: cpuNs.reduce((sum, ns) => sum + ns, 0) / 1e6,
    residentBytes: bytes('VmRSS'),
    peakBytes: bytes('VmHWM'),
    descriptors: readdirSync(`/proc/${pid}/fd`).length,
  };
}

/**
 * Calls `measure(isWatched)` in turn without and with the watcher, and gives for each watched
 * period the ratio of each figure to the mean of the two periods around it, which cancels drift.
 */
export async function alternate(periods, measure) {
  const ratios = {};
  let before = await measure(false);
  for (let period = 0; period < periods; period++) {
    const [watched, after] = [await measure(true), await measure(false)];
    for (const name of Object.keys(watched)) {
      (ratios[name] ??= []).push(watched[name] / ((before[name] + after[name]) / 2));
    }
    before = after;
  }
  return ratios;
}

/** Keeps all threads of a process on one CPU, so that a target and its watcher never share one. */
export function pin(pid, cpu) {
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', cpu, pid].map(String));
}
