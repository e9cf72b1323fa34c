import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { toRawBytes } from '../../model/raw-text.js';

/** Goes by its first key. Only a plain file is looked at, as that leaves it as it was. */
export function isRunReport(path: string): boolean {
  let fd;
  try {
    if (!statSync(toRawBytes(path)).isFile()) return false;
    const head = Buffer.alloc(64);
    readSync((fd = openSync(toRawBytes(path), 'r')), head);
    return /^\s*\{\s*"route"/.test(head.toString('latin1'));
  } catch {
    // Whoever reads it next says why that cannot be done.
    return false;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
