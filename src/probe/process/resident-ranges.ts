import type { PageRange } from '../../model/memory.js';
import { appendRange } from '../../model/ranges.js';
import type { NativeProcess, Walker } from '../native/addon.js';
import { BITMAP_WORDS, TABLE_ENTRIES } from '../native/page-flags.js';

/** A table's granules are the bits of one word. Smaller holes are not worth a range of their own. */
const GRANULES = 32;
const GRANULE_PAGES = TABLE_ENTRIES / GRANULES;
/** For all the processes of a target together, though each gets a few. */
const TABLES_PER_PASS = { most: 512, least: 4 };
const TABLE_WORDS = 2 * BITMAP_WORDS;
/** A word with every bit set. */
const FULL = -1;

const granuleBit = (entry: number): number => 1 << Math.floor(entry / GRANULE_PAGES);

/**
 * Narrows extents down to what is resident. Each pass reads a bounded number of the lowest tables,
 * those at the extents' edges first, and takes the ones it has not reached yet for full.
 */
export class ResidentRanges {
  /** Which granules of a table are in use, by its first page; full tables are left out. */
  private readonly partial = new Map<number, number>();
  private edgeCursor = 0;
  private innerCursor = 0;
  private unvisited = 0;

  constructor(
    private readonly walker: Walker,
    private readonly process: NativeProcess,
  ) {}

  /** `changed` says that the process's memory may differ from the last call's. */
  update(extents: readonly PageRange[], changed: boolean, processes: number): PageRange[] {
    const most = Math.max(Math.floor(TABLES_PER_PASS.most / processes), TABLES_PER_PASS.least);
    if (changed)
      this.unvisited = extents.reduce(
        (sum, { start, end }) => sum + (end - start) / TABLE_ENTRIES,
        0,
      );
    if (this.unvisited > 0)
      this.read([...this.nextEdges(extents, most), ...this.nextInner(extents, most)]);
    return this.cutHoles(extents);
  }

  private nextEdges(extents: readonly PageRange[], most: number): number[] {
    const edges: number[] = [];
    for (let taken = 0; taken < Math.min(extents.length, most); taken++) {
      const { start, end } = extents[this.edgeCursor++ % extents.length];
      edges.push(start);
      if (end - start > TABLE_ENTRIES) edges.push(end - TABLE_ENTRIES);
    }
    return edges;
  }

  private nextInner(extents: readonly PageRange[], most: number): number[] {
    const tables: number[] = [];
    for (const { start, end } of extents) {
      for (
        let at = Math.max(start, this.innerCursor);
        at < end && tables.length < most;
        at += TABLE_ENTRIES
      ) {
        tables.push(at);
      }
    }
    this.innerCursor = tables.length < most ? 0 : tables.at(-1)! + TABLE_ENTRIES;
    this.unvisited -= tables.length;
    return tables;
  }

  private read(tables: number[]): void {
    const bitmaps = new Uint32Array(tables.length * TABLE_WORDS);
    this.walker.scanTables(this.process, 1, Float64Array.from(tables), bitmaps);
    tables.forEach((start, table) => {
      let granules = 0;
      for (let word = 0; word < BITMAP_WORDS; word++) {
        const present = bitmaps[table * TABLE_WORDS + word];
        if (present & 0xffff) granules |= granuleBit(32 * word);
        if (present >>> 16) granules |= granuleBit(32 * word + 16);
      }
      if (granules === FULL) this.partial.delete(start);
      else this.partial.set(start, granules);
    });
  }

  private cutHoles(extents: readonly PageRange[]): PageRange[] {
    const ranges: PageRange[] = [];
    const tables = Float64Array.from(this.partial.keys()).sort();
    let next = 0;
    for (const { start, end } of extents) {
      let reached = start;
      for (; next < tables.length && tables[next] < end; next++) {
        const table = tables[next];
        if (table < start) {
          this.partial.delete(table);
          continue;
        }
        if (table > reached) appendRange(ranges, reached, table);
        const granules = this.partial.get(table)!;
        for (let granule = 0; granule < GRANULES; granule++) {
          const at = table + granule * GRANULE_PAGES;
          if (granules & (1 << granule)) appendRange(ranges, at, at + GRANULE_PAGES);
        }
        reached = table + TABLE_ENTRIES;
      }
      if (end > reached) appendRange(ranges, reached, end);
    }
    for (const table of tables.subarray(next)) this.partial.delete(table);
    return ranges;
  }
}
