import { totalOf, UNOBSERVED_REASONS, type UnobservedReason } from '../model/memory.js';
import { targetName } from '../model/names.js';
import { printable } from '../model/printable.js';
import type { Snapshot } from '../model/snapshot.js';
import { formatBytes, formatDuration } from '../model/units.js';
import type { WorkingSetView } from '../model/views.js';
import { table } from '../terminal/text.js';

/** What is unknown of a target is null. */
export function wssJson({ route, targets, stats }: Snapshot): string {
  const described = targets.map(({ labels, processes, budgetLimited, workingSet: view }) => ({
    labels,
    processes,
    residentBytes: view ? totalOf(view.residentBytes) : null,
    unobservedBytes: view ? totalOf(view.unobservedBytes) : null,
    windows: (view?.windows ?? []).map(({ coldBytes, ...window }) => ({
      ...window,
      coldBytes: totalOf(coldBytes),
      coldByKind: coldBytes,
    })),
    residentByKind: view?.residentBytes ?? null,
    unobservedByReason: view?.unobservedBytes ?? null,
    hugeBytes: view?.hugeBytes ?? null,
    sampledPages: view?.sampledPages ?? 0,
    budgetLimited,
  }));
  return `${JSON.stringify({ route, cpuSeconds: stats.cpuSeconds, targets: described }, undefined, 2)}\n`;
}

export function wssText({ route, targets }: Snapshot): string {
  const blocks = targets.map((target) => {
    const lines = target.workingSet ? table(rowsOf(target.workingSet), 'lrl') : ['not measured'];
    return [
      `${printable(targetName(target))}, by the ${route} route`,
      ...lines.map((line) => `  ${line}`),
    ].join('\n');
  });
  return `${blocks.join('\n\n')}\n`;
}

function rowsOf(view: WorkingSetView): string[][] {
  const rows = [['resident', formatBytes(totalOf(view.residentBytes)), '']];
  for (const { seconds, bytes, lowBytes, highBytes, coldBytes } of view.windows) {
    const window = formatDuration(seconds * 1000);
    rows.push(
      [
        `accessed in ${window}`,
        formatBytes(bytes),
        `95% interval ${formatBytes(lowBytes)} to ${formatBytes(highBytes)}`,
      ],
      [`cold for ${window}`, formatBytes(totalOf(coldBytes)), ''],
    );
  }
  for (const [reason, bytes] of Object.entries(view.unobservedBytes)) {
    rows.push(['unobserved', formatBytes(bytes), UNOBSERVED_REASONS[reason as UnobservedReason]]);
  }
  if (view.hugeBytes > 0) {
    rows.push([
      'in huge pages',
      formatBytes(view.hugeBytes),
      'where one access counts for up to 2 MiB',
    ]);
  }
  return rows;
}
