// The addon's part in a sweep. `Addon` includes it.

export interface SharedTestMemory {
  firstPage(): number;
  /** Reads that many pages from the first on, in this thread. */
  touch(pages: number): void;
  close(): void;
}

export interface SweepAddon<Process> {
  readonly SharedTestMemory: new (pages: number) => SharedTestMemory;
  /** Advises a page of each process from two threads. `flushed` gets 1 where they ran side by side. */
  flushByOverlap(processes: readonly Process[], pages: Float64Array, flushed: Uint32Array): void;
}
