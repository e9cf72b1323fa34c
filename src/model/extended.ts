/**
 * `{ ...base, ...more }`, for code that runs at every turn. V8 gives each result of a leading spread
 * a hidden class of its own, which is slow to make and slows down all that reads it.
 */
export function extended<Base extends object, More extends object>(
  base: Base,
  more: More,
): Omit<Base, keyof More> & More {
  return Object.assign({}, base, more);
}
