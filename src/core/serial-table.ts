const FEWEST_SLOTS = 8192;
const MOST_LOAD = 0.75;

/**
 * A map from units to serial numbers above zero, by open addressing. A `Map` of this many numbers
 * costs as much as the clears that it records, and the collector has to visit all of it.
 */
export class SerialTable {
  size = 0;
  /** Serials up to this may be dropped to make room. */
  staleSerial = 0;

  /** A unit and its serial, side by side in one cache line. A serial of zero marks a free slot. */
  private pairs = new Float64Array(2 * FEWEST_SLOTS);
  /** A bit for the low digits of each unit. It answers for most absent ones without a cache miss. */
  private filter = new Uint8Array(FEWEST_SLOTS);

  /** Zero if the unit has none. */
  get(unit: number): number {
    const { filter } = this;
    if (!(filter[(unit >>> 3) & (filter.length - 1)] & (1 << (unit & 7)))) return 0;
    return this.pairs[this.placeOf(unit) + 1];
  }

  set(unit: number, serial: number): void {
    const { filter, pairs } = this;
    const place = this.placeOf(unit);
    if (pairs[place + 1] === 0) this.size++;
    pairs[place] = unit;
    pairs[place + 1] = serial;
    filter[(unit >>> 3) & (filter.length - 1)] |= 1 << (unit & 7);
    if (this.size > filter.length * MOST_LOAD) this.rebuild();
  }

  private placeOf(unit: number): number {
    const { pairs } = this;
    const mask = pairs.length - 1;
    const hash = Math.imul((unit * 2) ^ (unit / 2 ** 31), 0x9e3779b1);
    let place = (hash >>> Math.clz32(mask)) & ~1;
    while (pairs[place + 1] !== 0 && pairs[place] !== unit) place = (place + 2) & mask;
    return place;
  }

  private rebuild(): void {
    const { pairs: old, staleSerial } = this;
    let kept = 0;
    for (let i = 1; i < old.length; i += 2) if (old[i] > staleSerial) kept++;
    const slots = 2 ** Math.ceil(Math.log2(Math.max(kept * 1.75, FEWEST_SLOTS)));
    this.pairs = new Float64Array(2 * slots);
    this.filter = new Uint8Array(slots);
    this.size = 0;
    for (let i = 1; i < old.length; i += 2) if (old[i] > staleSerial) this.set(old[i - 1], old[i]);
  }
}
