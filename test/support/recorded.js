import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { openRecording } from '../../dist/record/open.js';

/** Every snapshot of the regions in a whole recording. */
export function snapshotsIn(path) {
  return [...openRecording(path, assert.fail).entries].flatMap(({ snapshot }) => snapshot ?? []);
}

export function anonHugeKib(pid) {
  return Number(/AnonHugePages: +(\d+)/.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))[1]);
}
