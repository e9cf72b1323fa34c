export type Runtime = 'JVM' | 'Go' | 'Node' | '.NET' | 'PostgreSQL';

/** What a runtime may take for its heap, whatever it holds now. It has at most one of the two. */
export interface Heap {
  readonly runtime: Runtime;
  /** Fixed by its settings. */
  readonly ceilingBytes?: number;
  /** The share of its container's limit that it takes for its ceiling. */
  readonly limitShare?: number;
}
