import { FIRST_UNOBSERVED, Outcome, reasonOf } from '../../core/address-space.js';
import { MemheatError } from '../../model/errors.js';
import { UNOBSERVED_REASONS } from '../../model/memory.js';
import { addon, type TestMemory, type Walker } from '../native/addon.js';
import { walkPages } from '../native/walk.js';
import type { Route, RouteTarget } from './route.js';

const ROUNDS_TO_PASS = 3;
/** Reclaim or another monitor may take a bit between our clear and our read. */
const ROUNDS_TO_SPARE = 2;
const LONGEST_WAIT_MS = 5000;

/** Throws unless the route sees a page that a running thread touches as accessed, and another as idle. */
export function selfTest(route: Route, walker: Walker, self: RouteTarget): void {
  // A route that does not flush is trusted only for more pages than a TLB holds. Those must pass:
  // a hypervisor that caches translations can hide hot memory of any size.
  const [islands, pagesPerIsland] = route.flushesTlb ? [1, 1] : [64, 128];
  const memory = new (addon().TestMemory)(islands, pagesPerIsland);
  const check = (clear: boolean): Uint8Array => {
    const pages = Float64Array.of(memory.hotPage(), memory.coldPage());
    const outcomes = new Uint8Array(pages.length);
    route.check(self, walkPages(walker, self.handle, pages, true), clear, outcomes);
    return outcomes;
  };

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

function faultIn(atClear: Uint8Array, [hot, cold]: Uint8Array): string | undefined {
  const blind = [...atClear, hot, cold].find((outcome) => outcome >= FIRST_UNOBSERVED);
  if (blind !== undefined) return `a page was unobserved (${UNOBSERVED_REASONS[reasonOf(blind)]})`;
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
