// Ways to use a file of FILE_MIB that is in the cache, and what memheat should then say, in MiB.
// `accessed` is the figure and `truth` what the interval must hold. Without `truth` they are the same.
import { MIB } from '../../support/sizes.js';
import { range } from './file-user.js';

export const FILE_MIB = 48;
/** A few sampled pages of metadata, or of those mapped around a fault. */
const STRAY_MIB = 1;
const MAP = `map ${FILE_MIB * 1024}`;

export const USES = {
  nothing: { commands: [], accessed: 0 },
  'small reads': { commands: [range('read', 8, 16, 4)], accessed: 16 },
  'reads that straddle pages': { commands: [range('read', 8, 16, 37)], accessed: 16 },
  'one long read': { commands: [range('read', 4, 40, 40 * 1024)], accessed: 40 },
  'reading twice': { commands: [range('read', 8, 16), range('read', 16, 16)], accessed: 24 },
  writes: { commands: [range('write', 8, 16, 64)], accessed: 16 },
  sendfile: { commands: [range('send', 8, 16)], accessed: 16 },
  // Half of each large folio. The sample's own error is 5% here.
  'scattered reads': {
    commands: [`scatter ${FILE_MIB * 1024}`, range('read', 0, 24, 4)],
    accessed: 24,
    tolerance: 0.3,
  },
  // A fault at the edge of the range may bring in the large folio beside it.
  'a mapping that has ended': {
    commands: [MAP, range('touch', 8, 16), 'unmap'],
    accessed: 16,
    tolerance: 0.15,
  },
  // Mapped pages are the panel's, which cannot see the reads.
  'a mapping that lasts': { commands: [MAP, range('touch', 8, 16)], accessed: 0 },
  'reads of mapped pages': {
    commands: [MAP, range('touch', 8, 16), range('read', 8, 24)],
    accessed: 8,
    truth: 24,
  },
  'reads by another cgroup': { commands: [range('read', 8, 16)], byOther: true, accessed: 16 },
  'reading ahead': {
    commands: ['drop', ...[0, 8, 16, 24, 32, 40].map((start) => range('read', start, 2, 64))],
    accessed: 12,
    evicts: true,
  },
  'reads of pages that were then evicted': {
    commands: [range('read', 8, 16), 'drop'],
    accessed: 0,
    truth: 16,
    evicts: true,
  },
  // This is last, as the file does not outlast it.
  'a file that was then removed': {
    commands: [range('write', 8, 16), 'remove'],
    accessed: 0,
    truth: 16,
  },
};

/** tmpfs has nowhere to evict to. */
export const usesOf = (fileSystem) =>
  Object.entries(USES).filter(([, { evicts }]) => !evicts || fileSystem !== 'tmpfs');

/** What is wrong with the estimates of one use, as lines of text. */
export function faultsOf(name, fileSystem, { own, ofParent, ofOther }) {
  const { accessed, truth = accessed, tolerance = 0 } = USES[name];
  const kind = fileSystem === 'tmpfs' ? 'shmem' : 'file';
  const checks = [
    ['its cgroup', own, accessed, truth],
    ['its parent', ofParent, accessed, truth],
    ['another cgroup', ofOther, 0, 0],
  ];
  return checks.flatMap(([whose, estimate, wanted, held]) => {
    const { accessedBytes, lowBytes, highBytes } = estimate;
    const total = accessedBytes.file + accessedBytes.shmem;
    // An interval misses now and then, so a sample with an error of its own gets that margin too.
    const margin = wanted * tolerance;
    const isRight =
      [total, accessedBytes[kind]].every(
        (bytes) => Math.abs(bytes / MIB - wanted) <= margin + STRAY_MIB,
      ) &&
      lowBytes / MIB <= held + margin + STRAY_MIB &&
      highBytes / MIB >= held - margin &&
      highBytes / MIB <= held * 1.3 + margin + 2 * STRAY_MIB;
    return isRight ? [] : [`${name} on ${fileSystem}, for ${whose}: ${JSON.stringify(estimate)}`];
  });
}
