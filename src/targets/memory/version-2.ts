import type { CgroupCharge } from '../../model/charge.js';
import { totalOf } from '../../model/memory.js';
import { counterIn } from '../kernel-files.js';
import type { NodeReclaim } from '../node-reclaim.js';
import { finiteLimit, numberAt, refaultedBytesIn, type CgroupFiles } from './cgroup-files.js';
import { NEAR_LIMIT_SHARE } from './controller.js';
import type { MemoryController, Reading, Reclaim } from './controller.js';

/**
 * Version 2 counts in memory.stat all reclaim of a cgroup and of those below it, whichever limit
 * caused it: `pgscan` for the pages that it tried to evict, `pgrefill` for those that it only aged.
 */
export class Version2 implements MemoryController {
  private last?: { scanned: number; aged: number };
  private swapLimitBytes = 0;
  private turnMs = -Infinity;
  /** A limit that another target has read since this one's last turn is new enough. */
  private oldestLimitMs = 0;

  constructor(
    private readonly files: CgroupFiles,
    private readonly node: NodeReclaim,
  ) {}

  reclaim({ stat, hasTurn }: Reading): Reclaim | undefined {
    if (hasTurn) this.takeTurn();
    const now = { scanned: counterIn(stat, 'pgscan') ?? 0, aged: counterIn(stat, 'pgrefill') ?? 0 };
    const { scanned, aged } = this.last ?? now;
    this.last = now;
    if (now.scanned === scanned && now.aged === aged) return undefined;
    const counter = now.scanned === scanned ? 'pgrefill' : 'pgscan';
    return {
      sign: `${counter} rose in ${this.files.directory}/memory.stat`,
      maySwap: this.maySwap(),
      sparedActiveLists: now.aged === aged,
    };
  }

  isKnownQuiet({ descendants }: Reading): boolean {
    if (this.last?.scanned === 0 && this.last.aged === 0) return true;
    const usages = this.files.upwards('memory.current');
    for (const directory of descendants) {
      usages.set(directory, numberAt(`${directory}/memory.current`) ?? 0);
    }
    const hasRoom = ([directory, bytes]: [string, number]): boolean =>
      ['memory.max', 'memory.high'].every(
        (limit) => bytes < (numberAt(`${directory}/${limit}`) ?? Infinity) * NEAR_LIMIT_SHARE,
      );
    return usages.has(this.files.directory) && [...usages].every(hasRoom) && this.node.hasRoom();
  }

  maySwap(): boolean {
    return this.swapLimitBytes > 0;
  }

  charge({ stat }: Reading): CgroupCharge | undefined {
    const chargedBytes = this.files.number('memory.current');
    if (chargedBytes === undefined) return undefined;
    const kernelParts = kernelPartsIn(stat, chargedBytes);
    return {
      chargedBytes,
      kernelBytes: kernelParts && totalOf(kernelParts),
      kernelParts,
      reclaimableKernelBytes: counterIn(stat, 'slab_reclaimable'),
      anonBytes: counterIn(stat, 'anon'),
      shmemBytes: counterIn(stat, 'shmem'),
      lockedBytes: counterIn(stat, 'unevictable'),
      swapBytes: this.node.swapBytes() === 0 ? 0 : this.files.number('memory.swap.current'),
      swapLimitBytes: this.swapLimitBytes && (this.node.swapsAtLimits() ? this.swapLimitBytes : 0),
      limitBytes: finiteLimit(this.files.tightest('memory.max', this.oldestLimitMs)),
      oomKills: counterIn(this.files.text('memory.events') ?? '', 'oom_kill'),
      refaultedBytes: refaultedBytesIn(stat),
    };
  }

  private takeTurn(): void {
    const nowMs = this.node.nowMs();
    this.oldestLimitMs = this.turnMs === -Infinity ? 0 : (nowMs - this.turnMs) * 0.9;
    this.turnMs = nowMs;
    const nodeBytes = this.node.swapBytes();
    this.swapLimitBytes =
      nodeBytes && Math.min(nodeBytes, this.files.tightest('memory.swap.max', this.oldestLimitMs));
  }
}

function kernelPartsIn(stat: string, chargedBytes: number): CgroupCharge['kernelParts'] {
  const bytes = (name: string): number => counterIn(stat, name) ?? 0;
  if ((counterIn(stat, 'kernel') ?? counterIn(stat, 'kernel_stack')) === undefined)
    return undefined;
  const named = {
    slab: counterIn(stat, 'slab') ?? bytes('slab_reclaimable') + bytes('slab_unreclaimable'),
    page_tables: bytes('pagetables') + bytes('sec_pagetables'),
    stacks: bytes('kernel_stack'),
  };
  // `kernel` leaves out sockets. Before Linux 5.18 it is missing, and before 5.11 page tables are too.
  const usersBytes = (counterIn(stat, 'anon') ?? Infinity) + bytes('file') + bytes('sock');
  const kernelBytes = counterIn(stat, 'kernel') ?? chargedBytes - usersBytes;
  const other = Math.max(kernelBytes - totalOf(named), bytes('percpu') + bytes('vmalloc'));
  return { ...named, sockets: bytes('sock'), other };
}
