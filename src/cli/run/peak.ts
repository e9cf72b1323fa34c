// A command's peak: its cgroup's count where that holds all of it, and otherwise an estimate.
import type { CommandEnd } from '../../targets/launcher.js';
import { peakResidentOf } from '../target-output.js';
import type { Watched } from './watch.js';

/** The polls' sizes are rough where processes share pages. */
const POLLED_TOLERANCE = { share: 1.25, bytes: 8 * 2 ** 20 };

export interface Peak {
  readonly peakResidentBytes: number;
  /** How high a counted peak may have been while page cache came or went. */
  readonly peakMostBytes?: number;
  /** Absent if it was counted. */
  readonly whyEstimated?: string;
  /** With the files that it had in memory, and so a bound of any working set. */
  readonly peakWithFilesBytes: number;
}

export function peakOf(watched: Watched, end: CommandEnd): Peak {
  const { counted, history, target, proportionalBytes = 0 } = watched;
  const estimate = Math.max(peakResidentOf(target ?? {}, end)!, proportionalBytes);
  if (counted === undefined) {
    const whyEstimated = `it had no cgroup${watched.whyNoCgroup ? ` (${watched.whyNoCgroup})` : ''}`;
    return { peakResidentBytes: estimate, peakWithFilesBytes: estimate, whyEstimated };
  }
  // A cgroup is not charged for those.
  const hugetlbBytes = history.unobservedBytes.hugetlb ?? 0;
  const bytes = counted.peakBytes + hugetlbBytes;
  const isChargedElsewhere =
    history.nonFileBytes > bytes * POLLED_TOLERANCE.share + POLLED_TOLERANCE.bytes;
  const whyEstimated =
    counted.whyPartial ??
    (isChargedElsewhere ? 'it held memory that another cgroup is charged for' : undefined);
  if (whyEstimated !== undefined) {
    const peakResidentBytes = Math.max(bytes, estimate);
    return { peakResidentBytes, peakWithFilesBytes: peakResidentBytes, whyEstimated };
  }
  const peakMostBytes = counted.mostBytes + hugetlbBytes;
  const peakWithFilesBytes = Math.max(Math.min(estimate, peakMostBytes), bytes) + history.fileBytes;
  return { peakResidentBytes: bytes, peakMostBytes, peakWithFilesBytes };
}
