// The addon's part in a sweep. `Addon` includes it.

export interface SharedTestMemory {
  firstPage(): number;
  /** Reads that many pages from the first on, in this thread. */
  touch(pages: number): void;
  close(): void;
}

export interface TablesRead {
  /** Once for each entry that maps them. */
  readonly pages: number;
  readonly setEntries: number;
  /** If not, a sweep would find nothing to clear. */
  showsUse: boolean;
  readonly marks: Float64Array;
}

/** The frames of one target and their ages. Bounds are pairs of page numbers. */
export interface NativeCensus<Process, Walker> {
  begin(): void;
  /**
   * Adds a process's frames to the round. `standing` is one of STANDINGS, and `referencedKinds`
   * has a bit for each kind whose referenced flag is a sign of use. Each page whose number is a
   * multiple of 2^`markOrder` gives a mark: that number, plus one if it was accessed.
   */
  read(
    walker: Walker,
    process: Process,
    bounds: Float64Array,
    standing: number,
    referencedKinds: number,
    markOrder: number,
  ): TablesRead;
  /** A row is five numbers: kind, hindrance, sign, age and pages. */
  finish(keepsFrames?: boolean): {
    rows: Float64Array;
    hugePages: Float64Array;
    vanishedPages: Float64Array;
  };
  /** The rows of the kept frames that are mapped there, or lie there. Each can be claimed once. */
  claimMapped(walker: Walker, process: Process, bounds: Float64Array): Float64Array;
  claimFrames(bounds: Float64Array): Float64Array;
  /** For the pages of a walk. The age is 0 for one that may have been used since the last round began. */
  idleAges(frames: Float64Array, flags: Uint32Array, ages: Uint32Array): void;
  /** These two keep accesses for the next round: those that the tables show, and those given. */
  glance(walker: Walker, process: Process, bounds: Float64Array): void;
  note(frames: Float64Array, flags: Uint32Array): void;
  regroup(ages: Uint32Array): void;
  forget(): void;
}

export interface SweepAddon<Process, Walker> {
  readonly Census: new () => NativeCensus<Process, Walker>;
  readonly SharedTestMemory: new (pages: number) => SharedTestMemory;
  /** Advises a page of each process from two threads. `flushed` gets 1 where they ran side by side. */
  flushByOverlap(processes: readonly Process[], pages: Float64Array, flushed: Uint32Array): void;
}
