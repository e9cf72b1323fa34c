import { randomInt } from 'node:crypto';
import type { PageState, Touch } from '../../core/page-cache/touch-sample.js';
import { errnoOf, MemheatError, messageOf } from '../../model/errors.js';
import { addon } from '../native/addon.js';
import { systemClock } from '../native/clock.js';
import { chooseHooks } from './hooks.js';
import type { NativeTracer } from './native.js';

/** The 32-bit words of a struct cache_place. */
export type Place = readonly number[];

/** In the order of enum cache_state. */
const STATES: readonly PageState[] = ['gone', 'mapped', 'file', 'shmem'];
const PLACE_COLUMN = 6;
const INODE_WORD = 4;

/** The low 32 bits of the number of the file's inode. */
export function inodeOf(place: Place): number {
  return place[INODE_WORD];
}

/** The loaded hooks, in the core's terms. They are not attached until `attach`. */
export class Tracer {
  /** The kernel functions that are hooked. */
  readonly functions: readonly string[];
  /** What a sampled page of level 0 stands for. */
  readonly blockBytes = addon().CacheTracer.blockBytes;
  readonly native: NativeTracer;
  private tickBits = 0;

  /** Throws a MemheatError that says what stands in the way. */
  constructor() {
    const hooks = explained(() => chooseHooks((names) => addon().firstParameters(names)));
    this.functions = Object.values(hooks);
    this.native = explained(() => new (addon().CacheTracer)(hooks, randomInt(2 ** 47)));
  }

  get tickMs(): number {
    return 2 ** this.tickBits / 1e6;
  }

  /** Drops the pages below `leastLevel`, and makes a tick as long as it may be. */
  tune(leastLevel: number, longestTickMs: number): void {
    this.tickBits = Math.floor(Math.log2(longestTickMs * 1e6));
    this.native.tune(leastLevel, this.tickBits);
  }

  attach(): void {
    explained(() => this.native.attach());
  }

  /** The touches since the last drain, by owner. */
  drain(): Map<number, Touch<Place>[]> {
    const { touchColumns } = addon().CacheTracer;
    const nowMs = systemClock.nowMs();
    const rows = this.native.drain();
    const byOwner = new Map<number, Touch<Place>[]>();
    for (let at = 0; at < rows.length; at += touchColumns) {
      const place: number[] = [];
      for (let i = PLACE_COLUMN; i < touchColumns; i++) place.push(rows[at + i]);
      if (!byOwner.has(rows[at])) byOwner.set(rows[at], []);
      byOwner.get(rows[at])!.push({
        id: rows[at + 1],
        level: rows[at + 2],
        usedMs: nowMs - rows[at + 3],
        calledMs: nowMs - rows[at + 4],
        isNew: rows[at + 5] !== 0,
        place,
      });
    }
    return byOwner;
  }

  statesOf(cgroupId: number, places: readonly Place[]): PageState[] {
    const { placeWords } = addon().CacheTracer;
    const words = new Uint32Array(places.length * placeWords);
    places.forEach((place, i) => words.set(place, i * placeWords));
    const states = new Uint32Array(places.length);
    this.native.look(cgroupId, words, states);
    return Array.from(states, (state) => STATES[state]);
  }
}

/** Gives a failed system call its remedy. */
function explained<Result>(action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    const errno = errnoOf(error);
    if (errno === undefined) throw error;
    throw new MemheatError(`cannot ${messageOf(error)}; ${remedyFor(errno)}`);
  }
}

function remedyFor(errno: string): string {
  if (errno === 'EMFILE' || errno === 'ENFILE') return 'raise the limit on open files';
  if (errno === 'EPERM' || errno === 'EACCES')
    return 'this node refuses tracing programs, which need CAP_BPF, CAP_PERFMON and the consent of its security policy';
  return 'it takes a kernel that runs fentry programs (CONFIG_DYNAMIC_FTRACE_WITH_DIRECT_CALLS), and LIBBPF_LOG_LEVEL=warn shows the details';
}
