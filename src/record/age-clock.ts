/** Turns ages, which count aggregations, into time. Aggregations vary in length with the budget. */
export class AgeClock {
  /** The time watched before each of the latest aggregations. */
  #startsMs: number[] = [];
  #forgotten = 0;
  #watchedMs = 0;

  /** Ages up to `memory` aggregations are exact. Longer ones use the mean of what was forgotten. */
  constructor(private readonly memory = Infinity) {}

  advance(aggregationMs: number): void {
    if (this.#startsMs.length > 2 * this.memory) {
      this.#startsMs = this.#startsMs.slice(this.memory);
      this.#forgotten += this.memory;
    }
    this.#startsMs.push(this.#watchedMs);
    this.#watchedMs += aggregationMs;
  }

  /** How long the `age` aggregations before the current one took. */
  ageMs(age: number): number {
    const starts = this.#startsMs;
    const current = starts.length - 1;
    if (age <= current) return starts[current] - starts[current - age];
    const meanMs = this.#forgotten ? starts[0] / this.#forgotten : this.#watchedMs / starts.length;
    return starts[current] - starts[0] + (age - current) * meanMs;
  }
}
