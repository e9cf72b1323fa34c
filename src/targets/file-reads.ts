// Where the page cache's hooks cannot run, this bounds what processes read by system call.
import { readdirSync, statfsSync, statSync } from 'node:fs';
import { counterIn, readIfThere, unlessUnreadable } from './kernel-files.js';

const MOST_PROCESSES = 16;
const MOST_DESCRIPTORS = 256;
const TMPFS_MAGIC = 0x01021994;
/** A cgroup that reads files for itself has more cache than this. */
const LITTLE_CACHE_BYTES = 8 * 2 ** 20;

export class FileReads {
  /** By process, its counters when first and last seen. */
  private readonly counters = new Map<string, { first: number[]; last: number[] }>();
  /** The bytes on disk of each file that was seen open for reading. */
  private readonly files = new Map<string, number>();
  private hasSockets = false;

  /** `directories` are those of the processes, in procfs. */
  look(directories: readonly string[]): void {
    for (const directory of directories.slice(0, MOST_PROCESSES)) {
      unlessUnreadable(() => {
        const io = readIfThere(`${directory}/io`);
        if (!io) return;
        const last = ['rchar:', 'wchar:'].map((name) => counterIn(io, name) ?? 0);
        this.counters.set(directory, { first: this.counters.get(directory)?.first ?? last, last });
        for (const fd of readdirSync(`${directory}/fd`).slice(0, MOST_DESCRIPTORS))
          unlessUnreadable(() => this.noteDescriptor(directory, fd));
      });
    }
  }

  /** The most that they may have read of files that `ownCacheBytes` cannot account for. */
  unexplainedBytes(ownCacheBytes: number): number {
    const sum = (values: Iterable<number>): number => [...values].reduce((a, b) => a + b, 0);
    const [read, written] = [0, 1].map((i) =>
      sum([...this.counters.values()].map(({ first, last }) => last[i] - first[i])),
    );
    // A file that is open only for moments still shows as reads that no write or socket explains.
    const missed = this.hasSockets || ownCacheBytes > LITTLE_CACHE_BYTES ? 0 : read - written;
    const bytes = Math.min(sum(this.files.values()), read);
    const isExplained = (amount: number): boolean =>
      amount < 2 * (ownCacheBytes + LITTLE_CACHE_BYTES);
    return [bytes, missed].find((amount) => !isExplained(amount)) ?? 0;
  }

  private noteDescriptor(directory: string, fd: string): void {
    const path = `${directory}/fd/${fd}`;
    const stats = statSync(path);
    // The standard streams are often sockets, to a journal or a parent.
    this.hasSockets ||= stats.isSocket() && Number(fd) > 2;
    if (!stats.isFile() || statfsSync(path).type === TMPFS_MAGIC) return;
    const isWriteOnly = /^flags:\s+\d*1$/m.test(readIfThere(`${directory}/fdinfo/${fd}`) ?? '');
    if (!isWriteOnly)
      this.files.set(`${stats.dev} ${stats.ino}`, Math.min(stats.size, stats.blocks * 512));
  }
}
