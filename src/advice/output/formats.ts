import { csvText } from '../../model/printable.js';
import type { Advice } from '../advise.js';
import { workloadName } from './names.js';
import { advicePatches } from './patch.js';
import { adviceTable } from './table.js';

const LABEL_COLUMNS = ['cluster', 'namespace', 'kind', 'workload', 'pod', 'container'];
const COLUMNS = {
  request_bytes: 'requestBytes',
  limit_bytes: 'limitBytes',
  is_lower_bound: 'isLowerBound',
  floor_bytes: 'floorBytes',
  in_use_bytes: 'inUseBytes',
  current_request_bytes: 'currentRequestBytes',
  current_limit_bytes: 'currentLimitBytes',
  saving_bytes: 'savingBytes',
  replicas: 'replicas',
} as const satisfies Record<string, keyof Advice>;

/** What is unknown is left empty. */
function adviceCsv(all: readonly Advice[]): string {
  const rows = all.map((advice) => [
    csvText(workloadName(advice)),
    ...LABEL_COLUMNS.map((label) => csvText(advice.labels[label] ?? '')),
    ...Object.values(COLUMNS).map((field) => advice[field]),
    csvText(advice.reasons.join(' ')),
  ]);
  const heads = ['name', ...LABEL_COLUMNS, ...Object.keys(COLUMNS), 'reasons'];
  return [heads, ...rows].map((row) => `${row.join()}\n`).join('');
}

const WRITERS = {
  table: adviceTable,
  json: (workloads: readonly Advice[], warnings: readonly string[]) =>
    `${JSON.stringify({ workloads, warnings }, undefined, 2)}\n`,
  yaml: advicePatches,
  csv: adviceCsv,
};

export type AdviceFormat = keyof typeof WRITERS;

/** In the order of their names. */
export function formatAdvice(
  format: AdviceFormat,
  all: readonly Advice[],
  warnings: readonly string[],
): string {
  const named = all.map((advice) => ({ advice, name: workloadName(advice) }));
  named.sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name));
  return WRITERS[format](
    named.map(({ advice }) => advice),
    warnings,
  );
}
