import { MemheatError } from '../model/errors.js';
import { addon } from './native/addon.js';

/** Sends our real-time signals on to that process, or with 0 no longer: as before its number is freed. */
export function relayRealTimeSignals(pid: number): void {
  try {
    addon().relayRealTimeSignals(pid);
  } catch (error) {
    // A command is run without the addon too, and its report says what is wrong.
    if (!(error instanceof MemheatError)) throw error;
  }
}
