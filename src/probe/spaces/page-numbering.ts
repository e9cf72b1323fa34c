import type { PageRange } from '../../model/memory.js';

/** All of a process under 4-level paging; under 5 levels it may need further windows. */
const WINDOW_PAGES = 2 ** 35;
/** Twice a window, so that no range of one slot touches a range of the next. */
const SLOT_PAGES = 2 * WINDOW_PAGES;
const SLOTS = 2 ** 53 / SLOT_PAGES;

export interface Slot<Owner> {
  readonly owner: Owner;
  /** Add it to a joined page number to get the owner's own. */
  readonly shift: number;
  /** The first joined page number beyond the slot. */
  readonly end: number;
}

/** Lays several processes out in one range of page numbers, so that the core sees one space. */
export class PageNumbering<Owner> {
  private readonly slots = new Map<number, Slot<Owner>>();
  private readonly windows = new Map<Owner, Map<number, number>>();
  /** Counts on, so that a newcomer never inherits the history of a process that has gone. */
  private nextSlot = 0;

  /** Ascending and disjoint, from each owner's own ranges. */
  join(owners: Iterable<Owner>, rangesOf: (owner: Owner) => readonly PageRange[]): PageRange[] {
    const joined: PageRange[] = [];
    for (const owner of owners) {
      for (const { start, end } of rangesOf(owner)) {
        for (let at = start; at < end;) {
          const window = Math.floor(at / WINDOW_PAGES);
          const stop = Math.min(end, (window + 1) * WINDOW_PAGES);
          const { shift } = this.slotFor(owner, window);
          joined.push({ start: at - shift, end: stop - shift });
          at = stop;
        }
      }
    }
    return joined.sort((a, b) => a.start - b.start);
  }

  /** Turns the owner's page numbers into joined ones, in place. */
  joinPages(owner: Owner, pages: Float64Array): Float64Array {
    for (let i = 0; i < pages.length;) {
      const start = pages[i] - (pages[i] % WINDOW_PAGES);
      const { shift } = this.slotFor(owner, start / WINDOW_PAGES);
      for (; pages[i] >= start && pages[i] < start + WINDOW_PAGES; i++) pages[i] -= shift;
    }
    return pages;
  }

  slotOf(page: number): Slot<Owner> | undefined {
    return this.slots.get(Math.floor(page / SLOT_PAGES));
  }

  forget(owner: Owner): void {
    for (const index of this.windows.get(owner)?.values() ?? []) this.slots.delete(index);
    this.windows.delete(owner);
  }

  private slotFor(owner: Owner, window: number): Slot<Owner> {
    const windows = this.windows.get(owner) ?? new Map<number, number>();
    this.windows.set(owner, windows);
    if (!windows.has(window)) {
      while (this.slots.has(this.nextSlot)) this.nextSlot = (this.nextSlot + 1) % SLOTS;
      const start = this.nextSlot * SLOT_PAGES;
      this.slots.set(this.nextSlot, {
        owner,
        shift: window * WINDOW_PAGES - start,
        end: start + SLOT_PAGES,
      });
      windows.set(window, this.nextSlot);
      this.nextSlot = (this.nextSlot + 1) % SLOTS;
    }
    return this.slots.get(windows.get(window)!)!;
  }
}
