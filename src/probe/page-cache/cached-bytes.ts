import { closeSync, constants, openSync } from 'node:fs';
import { PAGE_BYTES } from '../../model/memory.js';
import { addon } from '../native/addon.js';

/** Of a regular file, whoever is charged for them. None of it is read. */
export function cachedBytesOf(path: string): number {
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    return addon().cachedPages(fd) * PAGE_BYTES;
  } finally {
    closeSync(fd);
  }
}
