/** Counts how often this agent watches each address space. Targets can overlap. */
export class Watchers {
  /** A physical target overlaps them all. */
  watchesFrames = false;

  private readonly counts = new Map<number, number>();

  add(addressSpaceId: number): void {
    this.counts.set(addressSpaceId, (this.counts.get(addressSpaceId) ?? 0) + 1);
  }

  remove(addressSpaceId: number): void {
    const count = (this.counts.get(addressSpaceId) ?? 0) - 1;
    if (count > 0) this.counts.set(addressSpaceId, count);
    else this.counts.delete(addressSpaceId);
  }

  isAlone(addressSpaceId: number): boolean {
    return !this.watchesFrames && this.counts.get(addressSpaceId) === 1;
  }
}
