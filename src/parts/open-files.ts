// Files that are used by system calls lie in no page table. The hooks know them by inode.
import { readdirSync, readlinkSync, statSync } from 'node:fs';
import type { BreakdownRow } from '../model/breakdown.js';
import { totalOf } from '../model/memory.js';
import { cachedBytesOf } from '../probe/page-cache/cached-bytes.js';
import type { CacheWatch } from '../probe/page-cache/page-cache.js';
import { unlessUnreadable } from '../targets/kernel-files.js';
import { nameOfFile } from './mapping-names.js';
import { joined } from './rows.js';

const NOTABLE_BYTES = 2 ** 20;
const MOST_FILES = 1000;

export class OpenFiles {
  /** By name, each file that was ever seen open, as of the last time that it was. */
  private readonly files = new Map<string, { inode: number; cachedBytes: number }>();

  look(directories: readonly string[]): void {
    const seen = new Set<string>();
    for (const directory of directories) {
      for (const fd of unlessUnreadable(() => readdirSync(`${directory}/fd`)) ?? []) {
        unlessUnreadable(() => {
          const path = `${directory}/fd/${fd}`;
          const stats = statSync(path, { bigint: true });
          if (!stats.isFile() || stats.size < NOTABLE_BYTES) return;
          const name = nameOfFile({ name: readlinkSync(path), file: Number(stats.ino) });
          if (seen.has(name) || (this.files.size >= MOST_FILES && !this.files.has(name))) return;
          seen.add(name);
          this.files.set(name, {
            inode: Number(stats.ino % 2n ** 32n),
            cachedBytes: cachedBytesOf(path),
          });
        });
      }
    }
  }

  /** Adds to the rows of mapped files what is cached beyond that, as far as the target is charged for it. */
  addTo(
    rows: readonly BreakdownRow[],
    unmappedBytes: number,
    windowMs: number,
    cache?: CacheWatch,
  ): BreakdownRow[] {
    const byName = new Map(rows.map((row) => [row.name, row]));
    const files = [...this.files].map(([name, { inode, cachedBytes }]) => ({
      name,
      inode,
      bytes: Math.max(0, cachedBytes - (byName.get(name)?.residentBytes ?? 0)),
    }));
    const ownShare = Math.min(1, unmappedBytes / files.reduce((sum, { bytes }) => sum + bytes, 1));
    for (const { name, inode, bytes: allBytes } of files) {
      const residentBytes = Math.round(allBytes * ownShare);
      const used = cache?.estimateFile(inode, windowMs);
      const within = (amount = 0): number => Math.min(Math.round(amount), residentBytes);
      const bytes = within(used && totalOf(used.accessedBytes));
      const row = {
        ...{
          name,
          residentBytes,
          bytes,
          lowBytes: within(used?.lowBytes),
          highBytes: within(used?.highBytes),
        },
        coldBytes: used ? residentBytes - bytes : 0,
        unobservedBytes: used ? 0 : residentBytes,
      };
      byName.set(name, byName.has(name) ? joined(name, [byName.get(name)!, row]) : row);
    }
    return [...byName.values()];
  }
}
