import { closest } from 'fastest-levenshtein';

/** Throws a RangeError for a name that is not known, as its value would be silently ignored. */
export function checkOptionNames(given: object, known: readonly string[]): void {
  const unknown = Object.keys(given).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  throw new RangeError(
    `there is no option ${JSON.stringify(unknown)}: the nearest is ${closest(unknown, known)}`,
  );
}
