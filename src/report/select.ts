import { statSync } from 'node:fs';
import { MemheatError, UsageError } from '../model/errors.js';
import { targetName } from '../model/names.js';
import { quoted } from '../model/printable.js';
import { toRawBytes } from '../model/raw-text.js';
import type { Entry, Recording, Warn } from '../record/entries.js';
import { openRecording } from '../record/open.js';

/** Keeps the targets whose name ever holds `text`. Pod names come late, so it reads twice. */
export function openSelection(path: string, text: string, warn: Warn): Recording {
  const file = path === '-' ? undefined : statSync(toRawBytes(path), { throwIfNoEntry: false });
  if (path === '-' || (file && !file.isFile() && !file.isDirectory())) {
    throw new UsageError('--target reads the recording twice: give a file, not a pipe');
  }
  const chosen = new Set<number>();
  for (const entry of openRecording(path, () => undefined).entries) {
    if (entry.type === 'target' && targetName(entry).includes(text)) chosen.add(entry.target);
  }
  if (chosen.size === 0) {
    throw new MemheatError(`no target's name holds ${quoted(text)}: leave out --target to see all`);
  }
  const { info, entries } = openRecording(path, warn);
  function* selected(): Generator<Entry> {
    for (const entry of entries) if (chosen.has(entry.target)) yield entry;
  }
  return { info, entries: selected() };
}

/** Drops the first `count` snapshots of each target. */
export function skipSnapshots({ info, entries }: Recording, count: number): Recording {
  function* rest(): Generator<Entry> {
    const seen = new Map<number, number>();
    for (const entry of entries) {
      const earlier = seen.get(entry.target) ?? 0;
      if (entry.type === 'regions' && earlier < count) seen.set(entry.target, earlier + 1);
      else yield entry;
    }
  }
  return { info, entries: rest() };
}
