import { PAGE_BYTES } from './script.js';

/** What the ledger leaves out: the program's text, and each process's stack and variables. */
export const PROGRAM_PAGES = 6;
export const PAGES_OF_A_PROCESS = 4;

/** The most of the frames that were resident at one time. */
function mostResident({ events, allocatedAt, releasedAt }, frameLists) {
  const isCounted = new Uint8Array(allocatedAt.length);
  const changes = new Int32Array(events.length + 1);
  for (const frames of frameLists) {
    for (const frame of frames) {
      if (isCounted[frame]) continue;
      isCounted[frame] = 1;
      changes[allocatedAt[frame]]++;
      changes[Math.min(releasedAt[frame], events.length)]--;
    }
  }
  let [resident, most] = [0, 0];
  for (const change of changes) most = Math.max(most, (resident += change));
  return most;
}

/**
 * The working set of a window that ended at some moment from `askedMs` to `answeredMs`: of the memory
 * that was accessed in it, the most that was resident at one time. `leastBytes` counts the steps that
 * lie wholly inside the window. `mostBytes` adds those on its edges, and the program's own pages.
 */
export function truthOf(history, windowMs, { askedMs, answeredMs }) {
  const overlapping = history.events.filter(
    ({ beganMs, endedMs }) => endedMs >= askedMs - windowMs && beganMs <= answeredMs,
  );
  const inside = overlapping.filter(
    ({ beganMs, endedMs }) => beganMs >= answeredMs - windowMs && endedMs <= askedMs,
  );
  const certain = inside.map(({ touched }) => touched);
  const possible = overlapping.flatMap(({ touched, perhapsTouched }) => [touched, perhapsTouched]);
  const processes = overlapping.reduce((most, event) => Math.max(most, event.processes), 1);
  const ownPages = PROGRAM_PAGES + processes * PAGES_OF_A_PROCESS;
  return {
    leastBytes: mostResident(history, certain) * PAGE_BYTES,
    mostBytes: (mostResident(history, possible) + ownPages) * PAGE_BYTES,
  };
}
