import { setTimeout as sleep } from 'node:timers/promises';

const PATIENCE_MS = process.env.MEMHEAT_TEST_EMULATED ? 120_000 : 40_000;

/** Runs `check` until it stops throwing and returns its result, or rethrows at the deadline. */
export async function eventually(check, { timeoutMs = PATIENCE_MS, everyMs = 25 } = {}) {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await sleep(everyMs);
  }
}
