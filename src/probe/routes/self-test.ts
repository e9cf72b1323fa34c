import { FIRST_UNOBSERVED, Outcome, reasonOf } from '../../core/address-space.js';
import { judge } from '../../core/outcome.js';
import { MemheatError } from '../../model/errors.js';
import { UNOBSERVED_REASONS } from '../../model/memory.js';
import { addon, type TestMemory, type Walker } from '../native/addon.js';
import { walkPages } from '../native/walk.js';
import { emptyFindings, setAndClearable, type Route, type RouteTarget } from './route.js';

const ROUNDS_TO_PASS = 3;
/** Reclaim or another monitor may take a bit between our clear and our read. */
const ROUNDS_TO_SPARE = 2;
const LONGEST_WAIT_MS = 5000;
const PROBE_PAGES = 256;
const COST_ROUNDS = 7;

/** Throws unless the route sees a page that a running thread touches as accessed, and another as idle. */
export function selfTest(route: Route, walker: Walker, self: RouteTarget): void {
  // A route that does not flush is trusted only for more pages than a TLB holds. Those must pass:
  // a hypervisor that caches translations can hide hot memory of any size.
  const [islands, pagesPerIsland] = route.flushesTlb ? [1, 1] : [64, 128];
  const memory = new (addon().TestMemory)(islands, pagesPerIsland);
  const check = (clear: boolean): Uint8Array =>
    checkOwnPages(route, walker, self, Float64Array.of(memory.hotPage(), memory.coldPage()), clear);

  try {
    for (let passed = 0, failed = 0; passed < ROUNDS_TO_PASS;) {
      awaitTwoPasses(memory);
      const atClear = check(true);
      awaitTwoPasses(memory);
      const fault = faultIn(atClear, check(false));
      if (fault === undefined) passed++;
      else if (++failed > ROUNDS_TO_SPARE)
        throw new MemheatError(`its self-test failed, as ${fault}: use another route`);
    }
  } finally {
    memory.close();
  }
}

/** What the process pays to set a cleared bit again: up to 7 µs where a hypervisor is involved. */
export function measureSetBitMs(route: Route, walker: Walker, self: RouteTarget): number {
  const memory = new (addon().TestMemory)(1, 1);
  try {
    const pages = Float64Array.from({ length: PROBE_PAGES }, (_, i) => memory.probePage() + i);
    const costsMs = Array.from({ length: COST_ROUNDS }, () => {
      memory.touchProbeMs();
      const withBitsSetMs = memory.touchProbeMs();
      checkOwnPages(route, walker, self, pages, true);
      return Math.max(0, memory.touchProbeMs() - withBitsSetMs) / PROBE_PAGES;
    });
    // Being preempted only ever adds to a round, but the lowest may be one whose clear failed.
    return costsMs.sort((a, b) => a - b)[1];
  } finally {
    memory.close();
  }
}

function checkOwnPages(
  route: Route,
  walker: Walker,
  self: RouteTarget,
  pages: Float64Array,
  clear: boolean,
): Uint8Array {
  const walk = walkPages(walker, self.handle, pages, true);
  const findings = emptyFindings(pages.length);
  const failures = new Uint8Array(pages.length);
  route.read(self, walk, findings);
  if (clear) route.clear(self, walk, setAndClearable(findings), failures);
  return judge(findings, { failures }).outcomes;
}

function faultIn(atClear: Uint8Array, [hot, cold]: Uint8Array): string | undefined {
  const hidden = [...atClear, hot, cold].find((outcome) => outcome >= FIRST_UNOBSERVED);
  if (hidden !== undefined)
    return `a page was unobserved (${UNOBSERVED_REASONS[reasonOf(hidden)]})`;
  if (cold !== Outcome.Idle) return 'a cold page did not read as idle';
  if (hot !== Outcome.Accessed)
    return 'a hot page read as idle (this machine keeps translations cached)';
  return undefined;
}

function awaitTwoPasses(memory: TestMemory): void {
  const wanted = memory.passes() + 2;
  const sleeper = new Int32Array(new SharedArrayBuffer(4));
  for (let waitedMs = 0; memory.passes() < wanted && waitedMs < LONGEST_WAIT_MS; waitedMs++) {
    Atomics.wait(sleeper, 0, 0, 1);
  }
}
