import { setTimeout as sleep } from 'node:timers/promises';

/** Runs `check` until it stops throwing and returns its result, or rethrows at the deadline. */
export async function eventually(check, { timeoutMs = 40_000, everyMs = 25 } = {}) {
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
