import { bytesOf } from '../heatmap/figures.js';
import { hexAddress, targetName } from '../model/names.js';
import { csvText } from '../model/printable.js';
import type { Recording } from '../record/entries.js';

const HEADER =
  'target,snapshot,start_seconds,end_seconds,pid,start,end,bytes,accesses,samples,age,age_seconds,unobserved\n';

const toSeconds = (ms: number | null): number | null => ms && Math.round(ms * 1000) / 1e6;

/** One row for each region of each snapshot. What is not known is left empty. */
export function* csvReport({ entries }: Recording): Generator<string> {
  const targets = new Map<number, { name: string; snapshots: number }>();
  let text = HEADER;
  for (const entry of entries) {
    const target = targets.get(entry.target);
    if (entry.type === 'target') {
      targets.set(entry.target, { snapshots: 0, ...target, name: csvText(targetName(entry)) });
    }
    if (entry.type !== 'regions' || !target) continue;
    const { startMs, endMs, samples, intervals, regions } = entry.snapshot;
    const prefix = [target.name, target.snapshots++, toSeconds(startMs), toSeconds(endMs)].join();
    for (const region of regions) {
      const { pid, start, end, accesses, age, ageMs, unobserved } = region;
      const measured =
        unobserved === undefined
          ? [accesses, intervals && samples, age, toSeconds(ageMs), ''].join()
          : `,,,,${csvText(unobserved)}`;
      const place = `${pid ?? ''},${hexAddress(start)},${hexAddress(end)},${bytesOf(region)}`;
      text += `${prefix},${place},${measured}\n`;
    }
    if (text.length < 2 ** 15) continue;
    yield text;
    text = '';
  }
  yield text;
}
