/** Uniform in [0, 1), as Math.random. */
export type Random = () => number;

/** Scrambles 32 bits so that each input bit flips about half of the output. */
export function mix(value: number): number {
  return signedMix(value) >>> 0;
}

/** The same bits as a signed number, which V8 need not allocate. */
export function signedMix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  value = Math.imul(value ^ (value >>> 15), 0x846ca68b);
  return value ^ (value >>> 16);
}

export function randomSeed(random: Random): number {
  return Math.floor(random() * 2 ** 32);
}

/** A repeatable sequence, for tests and simulations. */
export function seededRandom(seed: number): Random {
  let state = mix(seed);
  return () => mix((state = (state + 0x9e3779b9) >>> 0)) / 2 ** 32;
}
