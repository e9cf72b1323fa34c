import { printable } from '../../model/printable.js';
import { formatBytes } from '../../model/units.js';
import { breakdownLines } from '../../terminal/breakdown.js';
import { table } from '../../terminal/text.js';
import type { Advice } from '../advise.js';
import { describeOutlook } from '../what-if.js';
import { MIB, quantity, roundUp } from '../words.js';
import { workloadName } from './names.js';

export function adviceTable(all: readonly Advice[]): string {
  const cell = (bytes: number | null, isLowerBound = false): string =>
    bytes === null ? '-' : `${isLowerBound ? '>=' : ''}${quantity(bytes)}`;
  const rows = all.map((one) => [
    printable(workloadName(one)),
    cell(one.requestBytes, one.isLowerBound),
    cell(one.limitBytes, one.isLowerBound),
    cell(one.currentRequestBytes),
    cell(one.currentLimitBytes),
    String(one.replicas ?? '-'),
    cell(one.savingBytes),
  ]);
  const heads = [
    'WORKLOAD',
    'REQUEST',
    'LIMIT',
    'REQUEST NOW',
    'LIMIT NOW',
    'REPLICAS',
    'SAVING EACH',
  ];
  const summary = table([heads, ...rows], 'lrrrrrr');
  if (all.some(({ savingBytes }) => savingBytes !== null)) {
    const total = all.reduce((sum, one) => sum + (one.savingBytes ?? 0) * (one.replicas ?? 0), 0);
    summary.push(
      `Over all replicas, requests ${total < 0 ? 'rise' : 'fall'} by ${formatBytes(Math.abs(total))}.`,
    );
  }
  return `${[summary, ...all.map(details)].map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

function details(advice: Advice): string[] {
  const lines = [
    ...advice.reasons.map((reason) => `- ${printable(reason)}`),
    ...whatIfLines(advice),
    ...(advice.breakdown ? ['', ...breakdownLines(advice.breakdown)] : []),
  ];
  return [printable(workloadName(advice)), ...lines.map((line) => `  ${line}`)];
}

function whatIfLines({ whatIf, limitBytes }: Advice): string[] {
  if (whatIf === null) return [];
  const { oomBelowBytes, swapWouldSaveBytes: saving, limits } = whatIf;
  const rows = [
    [`under ${quantity(roundUp(oomBelowBytes))}`, 'OOM kill'],
    ...limits.map((outlook) => [
      quantity(outlook.limitBytes),
      describeOutlook(outlook) + (outlook.limitBytes === limitBytes ? '  (advised)' : ''),
    ]),
  ];
  return [
    'What if the limit were:',
    ...table(rows, 'rl').map((line) => `  ${line}`),
    ...(saving !== null && saving >= MIB
      ? [`Swap would save about ${formatBytes(saving)} of idle anonymous memory.`]
      : []),
  ];
}
