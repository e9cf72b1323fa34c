// The addon's side of bpf/page_cache.bpf.c. An owner is the number that a watched cgroup was given.

export interface NativeTracer {
  /** All of the hooks, or none. */
  attach(): void;
  detach(): void;
  /** Drops the pages below `leastLevel`, and notes a page once in each 2^`tickBits` nanoseconds. */
  tune(leastLevel: number, tickBits: number): void;
  watch(cgroupId: number, owner: number): void;
  unwatch(cgroupId: number): void;
  /** Sets an owner's level, and gives the one that the hooks had raised it to. */
  exchangeLevel(owner: number, level: number): number;
  /** Rows of owner, page id, level, ms since the last use and the last call, is new, and place. */
  drain(): Float64Array;
  look(cgroupId: number, places: Uint32Array, states: Uint32Array): void;
  /** Since the hooks were loaded: how often they ran, and their time in calls not rejected at once. */
  cost(): { calls: number; notingMs: number };
  ownCgroup(): number;
  close(): void;
}

export interface TestFile {
  fd(): number;
  send(bytes: number): void;
  map(bytes: number): void;
  unmap(): void;
  /** In milliseconds. */
  timeEmptyReads(count: number): number;
  close(): void;
}

export interface PageCacheAddon {
  readonly CacheTracer: {
    /** `functions` names the kernel function for each program that is to be loaded. */
    new (functions: Readonly<Record<string, string>>, key: number): NativeTracer;
    readonly blockBytes: number;
    /** Added to a cgroup's id, it stands for the pages that the cgroup uses and is not charged for. */
    readonly borrower: number;
    readonly topLevel: number;
    readonly owners: number;
    readonly touchColumns: number;
    readonly placeWords: number;
  };
  readonly TestFile: new () => TestFile;
  /** For each kernel function that exists, the struct that its first parameter points to. */
  firstParameters(functions: readonly string[]): (string | undefined)[];
}
