import { readFileSync } from 'node:fs';
import { errnoOf } from '../../model/errors.js';

const COUNTERS = /^(?:thp_fault_alloc|thp_file_mapped) (\d+)/gm;

/** The node's page faults that mapped a whole huge page. No process has such a count of its own. */
export class HugeFaults {
  /** As of the last `read`. */
  last = 0;

  constructor(private readonly procfs: string) {
    this.read();
  }

  read(): number {
    try {
      const counts = [...readFileSync(`${this.procfs}/vmstat`, 'latin1').matchAll(COUNTERS)];
      this.last = counts.reduce((sum, [, count]) => sum + Number(count), 0);
    } catch (error) {
      if (errnoOf(error) !== 'ENOENT') throw error;
      // Without the count, any fault may have been a huge one.
      this.last += 2 ** 32;
    }
    return this.last;
  }
}
