import { totalOf } from '../model/memory.js';
import { targetName } from '../model/names.js';
import { printable } from '../model/printable.js';
import { HOLD_REASONS } from '../model/reclaim.js';
import type { TargetSnapshot } from '../model/snapshot.js';
import { formatBytes, formatDuration } from '../model/units.js';
import { table } from '../terminal/text.js';
import { rowIfKnown, targetJson, type Row } from './target-output.js';

const MOST_MAPPINGS = 20;

export interface ReclaimResult {
  /** Each has a status. */
  readonly targets: readonly TargetSnapshot[];
  readonly idleMs: number;
  readonly dryRun: boolean;
}

export function reclaimJson({ targets, idleMs, dryRun }: ReclaimResult): string {
  const ofTarget = (target: TargetSnapshot): object => {
    const { holding = null, ...amounts } = target.reclaim!;
    return { ...targetJson(target), ...amounts, holding, why: holding && HOLD_REASONS[holding] };
  };
  return `${JSON.stringify({ idleSeconds: idleMs / 1000, dryRun, targets: targets.map(ofTarget) }, undefined, 2)}\n`;
}

export function reclaimText({ targets, idleMs, dryRun }: ReclaimResult): string {
  const blocks = targets.map((target) => {
    const {
      takenBytes,
      readBackBytes,
      savedBytes,
      swapWouldAddBytes,
      holding,
      mappings = [],
    } = target.reclaim!;
    const idle = `idle for ${formatDuration(idleMs)}`;
    const amounts: Row[] = dryRun
      ? [
          ['would take', formatBytes(takenBytes), idle],
          ...mappings
            .slice(0, MOST_MAPPINGS)
            .map(({ name, bytes }): Row => ['', formatBytes(bytes), printable(name)]),
        ]
      : [
          ['taken', formatBytes(takenBytes), idle],
          ['read back', formatBytes(readBackBytes), ''],
          ['saved', formatBytes(savedBytes), 'after what zswap or zram holds'],
        ];
    const rows = [
      ...amounts,
      ...rowIfKnown(
        'swap would add',
        swapWouldAddBytes || undefined,
        'cold anonymous and shared memory',
      ),
      ...rowIfKnown('resident now', target.workingSet && totalOf(target.workingSet.residentBytes)),
    ];
    const why =
      holding &&
      `${takenBytes > 0 ? 'No more is taken' : 'Nothing is taken'}, as ${HOLD_REASONS[holding]}.`;
    return [
      printable(targetName(target)),
      ...[...table(rows, 'lrl'), ...(why ? [why] : [])].map((line) => `  ${line}`),
    ].join('\n');
  });
  return `${blocks.join('\n\n')}\n`;
}
