import type { HostPaths } from '../model/sampler-options.js';
import { counterIn, numbersIn, readIfThere } from '../targets/kernel-files.js';

/** The memory that zswap and zram need for each byte in swap, on the node as a whole. */
export function swapCost({ procfs, sysfs }: HostPaths): number {
  const devices = [
    ...(readIfThere(`${procfs}/swaps`) ?? '').matchAll(/^(\S+)\s+\w+\s+\d+\s+(\d+)/gm),
  ];
  let [swappedBytes, heldBytes] = [
    0,
    (counterIn(readIfThere(`${procfs}/meminfo`) ?? '', 'Zswap:') ?? 0) * 1024,
  ];
  for (const [, path, usedKib] of devices) {
    swappedBytes += Number(usedKib) * 1024;
    const zram = /\/(zram\d+)$/.exec(path)?.[1];
    // The third figure is all that the device takes.
    if (zram) heldBytes += numbersIn(readIfThere(`${sysfs}/block/${zram}/mm_stat`) ?? '')[2] ?? 0;
  }
  return swappedBytes && Math.min(1, heldBytes / swappedBytes);
}
