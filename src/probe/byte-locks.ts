import { addon, type ByteLocks } from './native/addon.js';

export type { ByteLocks };

/** Shared locks on the bytes of a file or a directory, which end with the process that holds them. */
export function locksOn(path: string): ByteLocks {
  return new (addon().ByteLocks)(path);
}
