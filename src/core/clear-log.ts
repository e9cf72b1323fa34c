import { SerialTable } from './serial-table.js';

/**
 * Remembers which accessed bits were found set and cleared.
 *
 * Several samples can rest on one bit: both views on one page, many samples in one huge page, two
 * targets on one shared page. Whoever clears it would hide the access from the rest, who ask here.
 */
export class ClearLog {
  private readonly serials = new SerialTable();
  private serial = 0;

  /** Starts a batch of clears, and returns the serial number that orders it among the others. */
  begin(): number {
    return ++this.serial;
  }

  record(unit: number): void {
    this.serials.set(unit, this.serial);
  }

  clearedAfter(unit: number, serial: number): boolean {
    return this.serials.get(unit) > serial;
  }

  /** Frees what nobody will ask for, given the oldest clear that a sample still waits on. */
  forgetBefore(oldestSerial: number): void {
    this.serials.staleSerial = Math.min(oldestSerial, this.serial);
  }
}
