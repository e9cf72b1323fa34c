// For a guest: containers that read a file twice and then keep to a part of it.
import { readFileSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { totalOf } from '../../../dist/model/memory.js';
import { eventually } from '../../support/eventually.js';
import { makeCgroup } from '../cgroup.js';
import { mountFileSystem } from './file-systems.js';
import { range, startFileUser } from './file-user.js';

const PAUSE_MS = 1000;
const WINDOW_MS = 10_000;
// Emulation makes all work some 30 times dearer, so the budget grows to match.
export const SAMPLER_OPTIONS = { windowsMs: [WINDOW_MS], cpuBudget: 0.3 };
let started = 0;

/** As the kubelet reckons it. */
function kubernetesWorkingSet({ directory }) {
  const [, inactive] = /^inactive_file (\d+)/m.exec(
    readFileSync(`${directory}/memory.stat`, 'utf8'),
  );
  return Number(readFileSync(`${directory}/memory.current`, 'utf8')) - Number(inactive);
}

/**
 * The commands of file-user.c for a container. It says when it comes to its steady use, and may wait first.
 * It then says when each pass ends.
 */
export function containerCommands(path, { fileSystem, use, scattered, fileMib, hotMib, waits }) {
  const scan = range('read', 0, fileMib);
  // Writing it would take most of a guest's time. But tmpfs takes a page that was never written for a hole.
  const create = fileSystem === 'tmpfs' ? range('write', 0, fileMib) : `allocate ${fileMib * 1024}`;
  return [
    ...[`open ${path}`, create, scan, scan, 'say'],
    ...(waits ? ['wait say'] : []),
    ...(scattered ? [`scatter ${fileMib * 1024}`] : []),
    `repeat ${PAUSE_MS}`,
    range(use, (fileMib - hotMib) / 2, hotMib, scattered ? 4 : 64),
    'say',
  ];
}

/** The times at which its passes end, from now on. */
function followPasses(user) {
  const endsMs = [];
  const follow = () => user.nextLine().then(() => (endsMs.push(performance.now()), follow()));
  follow().catch(() => {}); // It ends when it is stopped.
  return endsMs;
}

/** Emulated, a pass can outlast the window, whose truth is then less than the hot part. */
async function viewOfWholePass(sampler, id, passEndsMs) {
  const { targets } = await sampler.freshSnapshot();
  const view = targets.find((target) => target.id === id)?.workingSet;
  if (!view?.windows.length) throw new Error(`${id} has no figure: ${JSON.stringify(view)}`);
  const endMs = performance.now() - view.windows[0].ageSeconds * 1000;
  if (passEndsMs.filter((ms) => ms > endMs - WINDOW_MS && ms <= endMs).length < 2)
    throw new Error(`${id} made no whole pass in the window; they ended at ${passEndsMs} ms`);
  return view;
}

/** One container writes a file, and a second reads a part of it. Gives what each has borrowed. */
export async function measureBorrowing(sampler, { fileSystem, fileMib, hotMib }) {
  const path = `${mountFileSystem(fileSystem)}/borrowed`;
  const reading = ['say', `repeat ${PAUSE_MS}`, range('read', 0, hotMib), 'say'];
  const users = [];
  for (const [id, first] of [
    ['lender', [range('write', 0, fileMib)]],
    ['borrower', []],
  ]) {
    const cgroup = makeCgroup(id);
    users.push(startFileUser(cgroup, [`open ${path}`, ...first, ...reading]));
    await users.at(-1).nextLine();
    await sampler.watch({ type: 'cgroup', id, labels: {}, directory: cgroup.directory });
  }
  await sleep(2 * WINDOW_MS);
  const { targets } = await sampler.freshSnapshot();
  for (const user of users) await user.stop();
  return Object.fromEntries(targets.map(({ id, borrowedCache }) => [id, borrowedCache[0]]));
}

/** Runs the containers side by side. Gives each one's first figure of a whole pass, and Kubernetes'. */
export async function measureContainers(sampler, containers) {
  const running = [];
  for (const container of containers) {
    const name = `container-${started++}`;
    const path = `${mountFileSystem(container.fileSystem)}/${name}`;
    const cgroup = makeCgroup(name);
    const user = startFileUser(cgroup, containerCommands(path, { ...container, waits: true }));
    running.push({ name, path, cgroup, user });
    await user.nextLine();
  }
  for (const container of running) {
    await container.user.goOn();
    container.passEndsMs = followPasses(container.user);
  }

  for (const { name, cgroup } of running)
    await sampler.watch({ type: 'cgroup', id: name, labels: {}, directory: cgroup.directory });
  await sleep(WINDOW_MS);
  const results = [];
  for (const { name, cgroup, passEndsMs } of running) {
    const view = await eventually(() => viewOfWholePass(sampler, name, passEndsMs), {
      timeoutMs: 180_000,
      everyMs: 1000,
    });
    results.push({
      windows: view.windows.map((window) => ({ ...window, coldBytes: totalOf(window.coldBytes) })),
      residentBytes: totalOf(view.residentBytes),
      unobservedBytes: totalOf(view.unobservedBytes),
      kubernetesBytes: kubernetesWorkingSet(cgroup),
      passEndsMs,
    });
  }
  for (const { name, path, user } of running) {
    await sampler.unwatch(name);
    await user.stop();
    rmSync(path);
  }
  return results;
}
