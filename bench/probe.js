// What does a page-table walk cost, called from TypeScript?
import { addon } from '../dist/probe/native/addon.js';
import { openWalker } from '../dist/probe/native/open-walker.js';
import { walkPages } from '../dist/probe/native/walk.js';
import { median } from '../test/support/scores.js';
import { startWorkload } from '../test/support/workload.js';
import { goal, startTable } from './support/results.js';

const BATCH = 1000;
const workload = await startWorkload({ sizeMib: 1024, hotMib: 128 });
const walker = openWalker('/sys');
const handle = new (addon().Process)(workload.pid);
const [{ start, end }] = workload.truth.mapped;

function microsecondsPerAddress(describe) {
  const times = Array.from({ length: 1000 }, () => {
    const pages = Float64Array.from(
      { length: BATCH },
      () => start + Math.floor(Math.random() * (end - start)),
    ).sort();
    const beganMs = performance.now();
    walkPages(walker, handle, pages, describe);
    return ((performance.now() - beganMs) * 1000) / BATCH;
  });
  return median(times);
}

const [plain, described] = [false, true].map(microsecondsPerAddress);
const row = startTable('random addresses in 1 GiB, 1,000 a batch', 'µs an address');
row('the entry alone', plain.toFixed(2));
row('with its folio, as the routes ask', described.toFixed(2));
goal(described <= 0.5, 'at most 0.5 µs an address');
walker.close();
await workload.stop();
