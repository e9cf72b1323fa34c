import type { AddressAxis, Extent } from '../../heatmap/axis.js';

const FEWEST_PAGES = 8;

/** The part of the axis on view. It holds addresses, for offsets shift as memory comes and goes. */
export class Zoom {
  #ends: readonly { pid: number; page: number }[] | undefined;

  get isOn(): boolean {
    return this.#ends !== undefined;
  }

  view(axis: AddressAxis): Extent {
    const all = { from: 0, to: axis.pages };
    if (!this.#ends || axis.pages === 0) return all;
    const [first, last] = this.#ends.map(({ pid, page }) => axis.offsetOf(pid, page));
    return 0 <= first && first <= last && last < axis.pages ? { from: first, to: last + 1 } : all;
  }

  /** Shows an extent, moved or widened as far as it must be to lie on the axis. */
  set(axis: AddressAxis, { from, to }: Extent): void {
    const pages = Math.max(FEWEST_PAGES, Math.round(to - from));
    if (pages >= axis.pages) return this.clear();
    const first = Math.min(Math.max(0, Math.round(from)), axis.pages - pages);
    this.#ends = [axis.pageAt(first), axis.pageAt(first + pages - 1)];
  }

  clear(): void {
    this.#ends = undefined;
  }
}
