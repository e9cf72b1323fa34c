// What each mapping is, as far as that can be known from outside the process. It is never stopped.
import { closeSync, openSync, readdirSync, readFileSync, readSync } from 'node:fs';
import { PAGE_BYTES, type PageRange } from '../model/memory.js';
import { hexAddress } from '../model/names.js';
import { sizeOf } from '../model/ranges.js';
import type { Mapping } from '../probe/process/maps.js';
import { unlessUnreadable } from '../targets/kernel-files.js';
import { runtimeOf } from '../targets/runtime.js';

export interface NamedRange extends PageRange {
  readonly name: string;
}

export const THREAD_STACKS = 'thread stacks';
const pagesOf = (bytes: number): number => bytes / PAGE_BYTES;
/** A smaller anonymous mapping gets no row of its own. */
const NOTABLE_PAGES = pagesOf(2 ** 20);
/** A larger one with a stack at its start has been merged with its neighbour. */
const LARGEST_STACK_PAGES = pagesOf(2 ** 24);
const ARENA_PAGES = pagesOf(2 ** 26);
/** HotSpot ends its heap where compressed pointers end. */
const JVM_HEAP_ENDS = [2 ** 32, 2 ** 35].map(pagesOf);
const GO_HEAP = { x64: 0xc0, arm64: 0x40 }[process.arch as 'x64' | 'arm64'];

/** A file's name ends in its path. */
export function nameOfFile({ name, file }: Pick<Mapping, 'name' | 'file'>): string {
  if (/^\/SYSV[\da-f]{8} \(deleted\)$/.test(name)) return `System V segment ${file % 2 ** 32}`;
  if (name === '/dev/zero (deleted)') return `shared anonymous memory ${file % 2 ** 32}`;
  return name
    .replace(/^\/(memfd:.*) \(deleted\)$/s, '$1')
    .replace(/^(.*) \(deleted\)$/s, '(deleted) $1');
}

/** For one address space. It remembers what a later look may not see, so that names stay the same. */
export class MappingNames {
  /** Those whose stacks the last look named. */
  threads = 0;

  /** The page of each thread's stack pointer, which the kernel tells only while the thread waits. */
  private readonly stackPages = new Map<string, number>();
  private anonymous: NamedRange[] = [];

  /** `directory` is the process's own in procfs. */
  constructor(private readonly directory: string) {}

  name(mappings: readonly Mapping[]): NamedRange[] {
    const heap = this.heapAmong(mappings);
    const stacks = this.readStackPages();
    const hasGlibc = mappings.some(({ name }) => /\/libc(\.so\.6|-2\.\d+\.so)/.test(name));
    const earlier = this.anonymous;
    this.anonymous = [];
    this.threads = 0;
    let [stack, known] = [0, 0];
    return mappings.flatMap((mapping, i): NamedRange[] => {
      const { start, end, name, file } = mapping;
      if (heap && start >= heap.start && end <= heap.end) return [{ start, end, name: heap.name }];
      if (name !== '') return [{ start, end, name: file === 0 ? name : nameOfFile(mapping) }];

      while (stacks[stack] < start) stack++;
      const isGuarded = mappings[i - 1]?.isClosed && mappings[i - 1].end === start;
      if (isGuarded && stacks[stack] < end && sizeOf(mapping) <= LARGEST_STACK_PAGES) {
        for (; stacks[stack] < end; stack++) this.threads++;
        return [{ start, end, name: THREAD_STACKS }];
      }
      if (hasGlibc && this.isArena(mapping)) return [{ start, end, name: "glibc's arenas" }];
      if (sizeOf(mapping) < NOTABLE_PAGES || mapping.isClosed)
        return [{ start, end, name: 'small anonymous mappings' }];

      // A mapping can grow at either end, so it keeps the name of one that it overlaps.
      while (earlier[known]?.end <= start) known++;
      const kept = earlier[known]?.start < end ? earlier[known++].name : undefined;
      this.anonymous.push({ start, end, name: kept ?? `anonymous at ${hexAddress(start)}` });
      return this.anonymous.slice(-1);
    });
  }

  private heapAmong(mappings: readonly Mapping[]): NamedRange | undefined {
    const runtime = unlessUnreadable(() => runtimeOf(this.directory, mappings));
    if (runtime === 'Go')
      return {
        start: pagesOf(GO_HEAP * 2 ** 32),
        end: pagesOf((GO_HEAP + 0x40) * 2 ** 32),
        name: 'Go heap',
      };
    let first = mappings.findIndex(({ end }) => JVM_HEAP_ENDS.includes(end));
    if (runtime !== 'JVM' || first < 0) return undefined;
    const { end } = mappings[first];
    while (mappings[first - 1]?.end === mappings[first].start) first--;
    return { start: mappings[first].start, end, name: 'JVM heap' };
  }

  /** Ascending. */
  private readStackPages(): number[] {
    const threads = new Set(unlessUnreadable(() => readdirSync(`${this.directory}/task`)));
    for (const thread of this.stackPages.keys())
      if (!threads.has(thread)) this.stackPages.delete(thread);
    for (const thread of threads) {
      if (this.stackPages.has(thread)) continue;
      const state = unlessUnreadable(() =>
        readFileSync(`${this.directory}/task/${thread}/syscall`, 'latin1'),
      );
      const pointer = Number(state?.trim().split(' ').at(-2));
      if (pointer > 0) this.stackPages.set(thread, Math.floor(pagesOf(pointer)));
    }
    return [...this.stackPages.values()].sort((a, b) => a - b);
  }

  /** An arena's heap is aligned to its greatest size, and the fourth word of its header is its mapped size. */
  private isArena(mapping: Mapping): boolean {
    if (mapping.isClosed || mapping.start % ARENA_PAGES !== 0) return false;
    const header = Buffer.alloc(32);
    unlessUnreadable(() => {
      const fd = openSync(`${this.directory}/mem`, 'r');
      try {
        readSync(fd, header, 0, header.length, BigInt(mapping.start) * BigInt(PAGE_BYTES));
      } finally {
        closeSync(fd);
      }
    });
    return pagesOf(Number(header.readBigUInt64LE(24))) === Math.min(sizeOf(mapping), ARENA_PAGES);
  }
}
