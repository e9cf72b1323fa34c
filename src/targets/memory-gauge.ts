// Reads the state of a target's memory cgroup: its charge, and what reclaim is doing to it.
// Reclaim that cannot be ruled out counts as running, since a clear may then cost the target a page.
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { CgroupCharge } from '../model/charge.js';
import { MEMORY_KINDS, type ByKind, type MemoryKind } from '../model/memory.js';
import type { MemoryConditions } from '../probe/process/process-set.js';
import { counterIn, stalledPercentIn } from './kernel-files.js';
import { ancestorsOf, CgroupFiles, totalIn } from './memory/cgroup-files.js';
import type { MemoryController, Reading, Reclaim } from './memory/controller.js';
import type { FloorHistory } from './memory/floor-history.js';
import { FloorMeter } from './memory/floor-meter.js';
import type { HeldFiles } from './memory/held-files.js';
import { killsIn, killsSince } from './memory/last-kills.js';
import { UnknownCgroup } from './memory/unknown-cgroup.js';
import { unmappedCache } from './memory/unmapped-cache.js';
import { Version1 } from './memory/version-1.js';
import { Version2 } from './memory/version-2.js';
import type { NodeReclaim } from './node-reclaim.js';

/** The share of the last 10 s, in percent, in which some task waited for memory. */
const STALLING_PERCENT = 5;
/** Counters that have stood still for this long show that reclaim is not running. */
const QUIET_MS = 900;
/** Ageing takes bits from active pages only. Under this share, they are too few to matter. */
const FEW_ACTIVE_SHARE = 0.02;
const FILE_ONLY: readonly MemoryKind[] = ['file'];

interface ChargedCgroup {
  readonly controller: MemoryController;
  /** Of the cgroup that is charged for the target: its own, or the nearest above with a controller. */
  readonly files?: CgroupFiles;
}

/** Works on cgroup v1 and v2. Without a directory, it goes by the node. */
export class MemoryGauge {
  /** As last read. Only a target that is a whole memory cgroup has one. */
  charge?: CgroupCharge;

  private own?: CgroupFiles;
  private charged?: ChargedCgroup;
  private firstMs?: number;
  private turnMs = -Infinity;
  private isStalling = false;
  private chargeReadMs = -Infinity;
  private floor?: FloorMeter;
  /** Since the floor was last read. */
  private wasReclaimed = false;
  /** As of the last charge. */
  private parentKills?: number;

  constructor(
    private readonly directory: string | undefined,
    private readonly node: NodeReclaim,
    private readonly floors?: FloorHistory,
    private readonly held?: HeldFiles,
  ) {}

  /** For a target that is only a part of the cgroup, and so has no charge of its own. */
  read(): MemoryConditions {
    return this.conditions(this.takeReading([]));
  }

  /** The same with the page cache, for processes that have the cgroup to themselves. */
  readCached(mappedPages: ByKind): MemoryConditions {
    const reading = this.takeReading([]);
    const unmappedPages = unmappedCache(reading.stat, mappedPages.shmem);
    return Object.assign(this.conditions(reading), { unmappedPages });
  }

  /** For a target that is the whole cgroup. `mappedPages` are those of all its processes. */
  readCgroup(mappedPages: ByKind, descendants: readonly string[]): MemoryConditions {
    const reading = this.takeReading(descendants);
    const conditions = this.conditions(reading);
    this.wasReclaimed ||= conditions.reclaimSign !== undefined;
    if (reading.hasTurn) this.takeCharge(reading);
    if (this.charged!.files !== this.own) return conditions;
    return Object.assign(conditions, {
      unmappedPages: unmappedCache(reading.stat, mappedPages.shmem),
      charge: this.charge,
      faults: totalIn(reading.stat, 'pgfault'),
      peakBytes: this.floor?.highestChargeBytes,
    });
  }

  get chargeAgeMs(): number {
    return this.node.nowMs() - this.chargeReadMs;
  }

  /** Reads the charge alone, and so leaves the signs of reclaim for the next `readCgroup`. */
  readCharge(descendants: readonly string[]): void {
    this.chargeReadMs = this.node.nowMs();
    this.charged ??= this.findController();
    const stat = this.charged.files?.text('memory.stat') ?? '';
    this.takeCharge({ stat, descendants, hasTurn: false });
  }

  /** For a cgroup that has been removed. */
  countLastKills(): void {
    const { charge, parentKills, directory } = this;
    if (charge?.oomKills === undefined || parentKills === undefined) return;
    this.parentKills = undefined;
    this.charge = { ...charge, oomKills: charge.oomKills + killsSince(parentKills, directory!) };
  }

  close(): void {
    this.floor?.close();
    this.floor = undefined;
  }

  private takeCharge(reading: Reading): void {
    const { controller, files } = this.charged!;
    this.chargeReadMs = this.node.nowMs();
    const isOwn = files !== undefined && files === this.own;
    // A cgroup that has gone keeps its last charge, though the reading may be of the one above by now.
    if ((reading.stat === '' || !isOwn) && !existsSync(this.directory ?? '')) return;
    const charge = isOwn ? controller.charge(reading) : undefined;
    const floor =
      charge && (this.floor ??= new FloorMeter(files!)).read(reading.stat, this.wasReclaimed);
    this.wasReclaimed = false;
    if (floor) this.floors?.add(floor, this.chargeReadMs);
    if (charge && controller instanceof Version2)
      this.parentKills = killsIn(dirname(files!.directory));
    this.charge =
      charge && this.node.undercountsRefaults() ? { ...charge, undercountsRefaults: true } : charge;
  }

  private takeReading(descendants: readonly string[]): Reading {
    const hasTurn = this.node.nowMs() >= this.turnMs;
    if (hasTurn) this.turnMs = this.node.reads.bookTurn();
    let stat = this.charged?.files?.text('memory.stat');
    // Version 2's controller can be switched on and off for a cgroup that is in use.
    if (this.charged === undefined || (hasTurn && this.hasControllerMoved(stat))) {
      this.charged = this.findController();
      stat = this.charged.files?.text('memory.stat');
    }
    return { stat: stat ?? '', descendants, hasTurn };
  }

  private hasControllerMoved(stat: string | undefined): boolean {
    const { controller, files } = this.charged!;
    if (this.directory === undefined || controller instanceof Version1) return false;
    if (files !== undefined && stat === undefined) return true;
    return files !== this.own && hasController(this.directory);
  }

  private findController(): ChargedCgroup {
    const { directory, node } = this;
    this.close();
    if (directory === undefined) return { controller: new UnknownCgroup(node) };
    const own = (this.own = new CgroupFiles(directory, node.reads, this.held));
    const charged = [directory, ...ancestorsOf(directory)].find(hasController);
    if (charged === undefined) return { controller: new UnknownCgroup(node) };
    const files = charged === directory ? own : new CgroupFiles(charged, node.reads);
    const isVersion2 =
      counterIn(files.text('memory.stat') ?? '', 'pgscan') !== undefined ||
      files.text('memory.current') !== undefined;
    return { controller: new (isVersion2 ? Version2 : Version1)(files, node), files };
  }

  private conditions(reading: Reading): MemoryConditions {
    const { controller } = this.charged!;
    const reclaim = controller.reclaim(reading);
    const nowMs = this.node.nowMs();
    const isTooEarly = nowMs - (this.firstMs ??= nowMs) < QUIET_MS;
    // A stall begins with reclaim, so without that its file can wait for the target's turn.
    if (reclaim || reading.hasTurn || this.isStalling) {
      const stalledPercent = stalledPercentIn(this.own?.text('memory.pressure')) ?? 0;
      this.isStalling = stalledPercent >= STALLING_PERCENT;
    }
    const reclaimed = reclaim ? this.kindsTaken(reclaim.maySwap) : [];
    return {
      reclaimed,
      aged: reclaim && this.mayHaveAgedAnon(reclaim, reading.stat) ? MEMORY_KINDS : reclaimed,
      reclaimSign: reclaim?.sign,
      evictable: this.kindsTaken(controller.maySwap(reading)),
      stalling: this.isStalling,
      undecided: isTooEarly && !controller.isKnownQuiet(reading),
    };
  }

  private kindsTaken(maySwap: boolean): readonly MemoryKind[] {
    return maySwap || this.node.demotes() ? MEMORY_KINDS : FILE_ONLY;
  }

  /**
   * The classic LRU ages active anonymous and shared pages whenever the node has swap, even in a
   * cgroup that may use none. The multi-generational LRU goes by the cgroup's own allowance.
   */
  private mayHaveAgedAnon({ sparedActiveLists }: Reclaim, stat: string): boolean {
    if (sparedActiveLists || this.node.swapBytes() === 0 || this.node.hasMultiGenerationalLru()) {
      return false;
    }
    const [active, inactive] = ['active_anon', 'inactive_anon'].map((name) => totalIn(stat, name));
    return active === undefined || active > (active + (inactive ?? 0)) * FEW_ACTIVE_SHARE;
  }
}

function hasController(directory: string): boolean {
  return ['memory.stat', 'memory.failcnt'].some((name) => existsSync(`${directory}/${name}`));
}
