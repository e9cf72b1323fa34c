import { readdirSync } from 'node:fs';
import { PAGE_BYTES, type PageRange } from '../model/memory.js';
import { appendRange } from '../model/ranges.js';
import { readIfThere, unlessUnreadable } from '../targets/kernel-files.js';

export const NODE_PREFIX = 'node ';

/** The frames of each NUMA node that has memory, by its row's name. A machine that tells of none has one. */
export function framesByNode(sysfs: string): Map<string, PageRange[]> {
  const system = `${sysfs}/devices/system`;
  const numbered = (directory: string, prefix: string): number[] =>
    (unlessUnreadable(() => readdirSync(directory)) ?? [])
      .flatMap((name) => new RegExp(`^${prefix}(\\d+)$`).exec(name)?.[1] ?? [])
      .map(Number)
      .sort((a, b) => a - b);
  const blockPages =
    parseInt(readIfThere(`${system}/memory/block_size_bytes`) ?? '', 16) / PAGE_BYTES;
  const numbers = numbered(`${system}/node`, 'node');
  if (numbers.length < 2) return new Map([[`${NODE_PREFIX}0`, [{ start: 0, end: 2 ** 51 }]]]);
  const nodes = new Map<string, PageRange[]>();
  for (const node of numbers) {
    const ranges: PageRange[] = [];
    for (const block of numbered(`${system}/node/node${node}`, 'memory'))
      appendRange(ranges, block * blockPages, (block + 1) * blockPages);
    if (ranges.length > 0) nodes.set(NODE_PREFIX + node, ranges);
  }
  return nodes;
}
