import { errnoOf, MemheatError, messageOf } from '../model/errors.js';
import { printable, quoted } from '../model/printable.js';

const EXPLANATIONS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file or directory; check the path',
  ENOTDIR: 'a part of the path is not a directory; check the path',
  EISDIR: 'it is a directory; name a file',
  EACCES: 'permission denied; choose another path, or run as its owner',
  EPERM: 'permission denied; choose another path, or run as its owner',
  EROFS: 'the file system is read-only; choose another path',
  ENOSPC: 'the disk is full; free some space or choose another disk',
  EDQUOT: 'the disk quota is used up; free some space or choose another disk',
  EFBIG: 'the file size limit is reached; raise it (ulimit -f) or choose another disk',
  EPIPE: 'its reader has gone; keep the reader running',
};

export function fileError(
  action: 'create' | 'read' | 'write',
  path: string,
  cause: unknown,
): MemheatError {
  const explanation = EXPLANATIONS[errnoOf(cause) ?? ''] ?? printable(messageOf(cause));
  return new MemheatError(`cannot ${action} ${quoted(path)}: ${explanation}`, { cause });
}
