import type { Heap } from '../model/heap.js';
import type { ProcessMemory } from '../probe/process/process-memory.js';
import { unlessUnreadable } from './kernel-files.js';
import { readHeap } from './runtime.js';

/** A runtime that matters is among a target's largest processes. */
const MOST_PROCESSES = 3;
/** By then a runtime has loaded its libraries and mapped its heap. */
const SETTLED_MS = 1500;

/** The heap of the largest process that has one. Each program is looked at once. */
export class TargetHeap {
  private readonly known = new WeakMap<ProcessMemory, { addressSpaceId: number; heap?: Heap }>();
  private last?: Heap;

  /** It stays known after its process has gone. */
  among(processes: readonly ProcessMemory[], nowMs: number): Heap | undefined {
    const largest = processes
      .filter(({ info }) => nowMs - info.startMs > SETTLED_MS)
      .sort((a, b) => b.residentPages - a.residentPages)
      .slice(0, MOST_PROCESSES);
    for (const process of largest) {
      const heap = this.of(process);
      if (heap) return (this.last = heap);
    }
    return this.last;
  }

  private of(process: ProcessMemory): Heap | undefined {
    const { addressSpaceId } = process.info;
    if (this.known.get(process)?.addressSpaceId !== addressSpaceId) {
      const heap = unlessUnreadable(() => readHeap(process.directory, process.readMaps()));
      this.known.set(process, { addressSpaceId, heap });
    }
    return this.known.get(process)!.heap;
  }
}
