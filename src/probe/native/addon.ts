// The native addon's interface. A failed system call throws an Error whose `code` is its errno.
import { createRequire } from 'node:module';
import { MemheatError, messageOf } from '../../model/errors.js';
import type { PageCacheAddon } from '../page-cache/native.js';
import type { SweepAddon } from '../sweep/native.js';

export interface NativeProcess {
  fd(): number;
  /** `bounds` holds the first and end page of each range; `errors` gets each one's errno, or 0. */
  adviseCold(bounds: Float64Array, errors: Uint32Array): void;
  /** The same with MADV_PAGEOUT. Only src/reclaim may call it. */
  pageOut(bounds: Float64Array, errors: Uint32Array): void;
  close(): void;
}

/** An optional field is absent where the kernel does not keep it. */
export interface ProcessInfo {
  readonly kernelThread: boolean;
  /** Changes at exec. Processes that share their memory share it. */
  readonly addressSpaceId: number;
  /** On the system's monotonic clock. */
  readonly startMs: number;
  readonly threads: number;
  readonly mappings: number;
  readonly tableBytes: number;
  readonly anonPages: number;
  readonly filePages: number;
  readonly shmemPages: number;
  readonly hugetlbPages: number;
  /** The most that was resident since exec, hugetlb apart. Writing 5 to clear_refs resets it. */
  readonly peakPages: number;
  /** Minor and major, of all its threads, also those that have ended. */
  readonly faults: number;
  /** Of the children that it has waited for, and of theirs. */
  readonly reapedFaults: number;
  /** The highest peak of any one of those children. */
  readonly reapedPeakPages: number;
  /** Long-term pins that a driver accounts for, as RDMA does, and io_uring on some kernels. */
  readonly pinnedPages: number;
  /** A page of it was pinned at some time: by direct I/O, say, or by process_vm_readv. */
  readonly hasPinned?: boolean;
  /** Read from or written to storage, by its threads and the children that it has waited for. */
  readonly storageBytes?: number;
  /** What their read calls returned, from files, pipes and sockets alike. */
  readonly syscallReadBytes?: number;
  /** Something else, such as KVM, maps its memory and keeps accessed bits of its own. */
  readonly hasSecondaryMmu?: boolean;
  /** Rises, by no fixed amount, at each fork that copies its memory: so not at vfork. */
  readonly forkSequence?: number;
  /** Where the kernel last put its vDSO, or 0. */
  readonly vdsoPage: number;
}

type PageArrays = [
  pages: Float64Array,
  frames: Float64Array,
  flags: Uint32Array,
  mapCounts: Uint32Array,
];

/** Methods that take a process throw ESRCH if it has exited, or execs during the call. */
export interface Walker {
  levels(): number;
  /** The second stands in where the kernel lacks the first. */
  programType(): 'syscall' | 'raw_tracepoint';
  inspect(process: NativeProcess): ProcessInfo;
  /**
   * The same for many processes, a row each (see process-rows.ts), without making objects.
   * The row of one that has exited, or execs during the call, is all NaN.
   */
  inspectAll(processes: readonly NativeProcess[], rows: Float64Array): void;
  walk(process: NativeProcess, describe: boolean, ...arrays: PageArrays): void;
  describeFrames(...arrays: PageArrays): void;
  /** For each page, two bitmaps of the table of that level above it: user entries in use, and huge. */
  scanTables(
    process: NativeProcess,
    level: number,
    pages: Float64Array,
    bitmaps: Uint32Array,
  ): void;
  /** As native/addon/extents.h describes them. */
  scanExtents(process: NativeProcess): { bounds: Float64Array; hugeEntries: number };
  close(): void;
}

export interface Kfunc {
  testAndClear(
    process: NativeProcess,
    clear: boolean,
    pages: Float64Array,
    results: Uint32Array,
  ): number;
  close(): void;
}

export interface ByteLocks {
  hold(number: number): void;
  release(number: number): void;
  heldByOther(number: number): boolean;
  close(): void;
}

export interface TestMemory {
  hotPage(): number;
  coldPage(): number;
  /** The first of 256 small pages that only `touchProbeMs` reads. */
  probePage(): number;
  /** Reads each of those once, in this thread, and gives the time that it took. */
  touchProbeMs(): number;
  /** How often the thread has touched all the hot pages. */
  passes(): number;
  close(): void;
}

export interface LargeFolio {
  firstPage(): number;
  close(): void;
}

export type SystemCall = 'bpf' | 'pidfd_open' | 'process_madvise';

export interface Addon extends PageCacheAddon, SweepAddon<NativeProcess, Walker> {
  readonly constants: Readonly<Record<string, number>>;
  readonly pageBytes: number;
  readonly processColumns: readonly string[];
  readonly ByteLocks: new (path: string) => ByteLocks;
  readonly Kfunc: new () => Kfunc;
  readonly LargeFolio: new () => LargeFolio;
  readonly Process: new (pid: number) => NativeProcess;
  readonly TestMemory: new (islands: number, hotPagesPerIsland: number) => TestMemory;
  readonly Walker: new () => Walker;
  /** How many pages of an open file are in the page cache. */
  cachedPages(fd: number): number;
  /** 0 for a page in no mapping. Throws ENOTTY on a kernel that cannot be asked. */
  mappingEnds(mapsPath: string, pages: Float64Array, ends: Float64Array): void;
  /** Sends each on to that process from now on. With 0 they are fatal again. */
  relayRealTimeSignals(pid: number): void;
  threadCpuMs(): number;
  /** The errno with which the call answers invalid arguments: EINVAL, if it reaches the kernel. */
  trySystemCall(name: SystemCall): string;
  /** For an action that holds a lock of a target's. The addon's own calls see to this themselves. */
  withReservedCpu<Result>(action: (isGranted: boolean) => Result): Result;
}

let loaded: Addon | undefined;

/** Loaded on first use, so that reports and the core work on any system. */
export function addon(): Addon {
  return (loaded ??= load());
}

function load(): Addon {
  if (process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch)) {
    throw new MemheatError(
      `this is ${process.platform} on ${process.arch}, and the probe reads only the page tables of Linux on x86-64 and arm64: run memheat on one of those`,
    );
  }
  try {
    return createRequire(import.meta.url)(
      `../../../prebuilds/linux-${process.arch}/memheat.node`,
    ) as Addon;
  } catch (error) {
    const cause = messageOf(error).split('\n')[0];
    const remedy = cause.includes('libelf')
      ? 'install libelf (libelf1 on Debian and Ubuntu, elfutils-libelf on Fedora)'
      : 'build it with `npm run setup`';
    throw new MemheatError(`cannot load the native addon (${cause}): ${remedy}`);
  }
}
