const FEWEST_SLOTS = 8192;

/**
 * A map from units to serial numbers above zero, by open addressing. A `Map` of this many numbers
 * costs as much as the clears that it records, and the collector has to visit all of it.
 */
export class SerialTable {
  size = 0;

  /** A unit and its serial, side by side in one cache line. A serial of zero marks a free slot. */
  private pairs: Float64Array;

  constructor(expectedSize = 0) {
    const slots = 2 ** Math.ceil(Math.log2(Math.max(expectedSize * 1.5, FEWEST_SLOTS)));
    this.pairs = new Float64Array(2 * slots);
  }

  /** Zero if the unit has none. */
  get(unit: number): number {
    return this.pairs[this.placeOf(unit) + 1];
  }

  set(unit: number, serial: number): void {
    const place = this.placeOf(unit);
    if (this.pairs[place + 1] === 0) this.size++;
    this.pairs[place] = unit;
    this.pairs[place + 1] = serial;
    if (this.size > (this.pairs.length / 2) * 0.75) this.grow();
  }

  private placeOf(unit: number): number {
    const { pairs } = this;
    const mask = pairs.length - 1;
    const hash = Math.imul((unit * 2) ^ (unit / 2 ** 31), 0x9e3779b1);
    let place = (hash >>> Math.clz32(mask)) & ~1;
    while (pairs[place + 1] !== 0 && pairs[place] !== unit) place = (place + 2) & mask;
    return place;
  }

  private grow(): void {
    const old = this.pairs;
    this.pairs = new Float64Array(2 * old.length);
    this.size = 0;
    for (let i = 0; i < old.length; i += 2) if (old[i + 1] !== 0) this.set(old[i], old[i + 1]);
  }
}
