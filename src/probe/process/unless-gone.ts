import { errnoOf } from '../../model/errors.js';

/** The action's result, or nothing if the process exited or execed under it. */
export function unlessGone<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (errnoOf(error) === 'ESRCH') return undefined;
    throw error;
  }
}
