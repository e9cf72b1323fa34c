import { bytesOf } from '../heatmap/figures.js';
import { hexAddress, targetName } from '../model/names.js';
import { csvText } from '../model/printable.js';
import type { NamedMapping } from '../model/snapshot.js';
import type { Recording } from '../record/entries.js';
import { mappingOf } from './from-regions.js';

const HEADER =
  'target,snapshot,start_seconds,end_seconds,pid,start,end,bytes,accesses,samples,age,age_seconds,unobserved,mapping\n';

const toSeconds = (ms: number | null): number | null => ms && Math.round(ms * 1000) / 1e6;

/** One row for each region of each snapshot. What is not known is left empty. */
export function* csvReport({ entries }: Recording): Generator<string> {
  const targets = new Map<
    number,
    { name: string; snapshots: number; mappings: readonly NamedMapping[] }
  >();
  let text = HEADER;
  for (const entry of entries) {
    const target = targets.get(entry.target);
    if (entry.type === 'target') {
      targets.set(entry.target, {
        snapshots: 0,
        mappings: [],
        ...target,
        name: csvText(targetName(entry)),
      });
    }
    if (entry.type === 'mappings' && target) target.mappings = entry.mappings;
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
      const mapping = mappingOf(region, target.mappings);
      text += `${prefix},${place},${measured},${mapping ? csvText(mapping.name || 'anonymous') : ''}\n`;
    }
    if (text.length < 2 ** 15) continue;
    yield text;
    text = '';
  }
  yield text;
}
