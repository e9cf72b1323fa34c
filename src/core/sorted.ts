/** The numbers of all the parts, ascending. */
export function joinSorted(parts: readonly ArrayLike<number>[]): Float64Array {
  const all = new Float64Array(parts.reduce((count, { length }) => count + length, 0));
  parts.reduce((at, part) => (all.set(part, at), at + part.length), 0);
  return all.sort();
}

/** The index of the first of the ascending values that is greater, or their length. */
export function firstAbove(values: ArrayLike<number>, value: number): number {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] > value) high = middle;
    else low = middle + 1;
  }
  return low;
}
