import { errnoOf } from '../model/errors.js';

const RETRY_MS = 5;

/** Waits out EAGAIN. A pipe that we inherit may be non-blocking, and Node makes stdout's so. */
export function untilReady<Result>(transfer: () => Result): Result {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (errnoOf(error) !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    }
  }
}
