import { breakdownCells } from '../heatmap/breakdown.js';
import type { Breakdown } from '../model/breakdown.js';
import { table } from './text.js';

export function breakdownLines(breakdown: Breakdown): string[] {
  const cells = breakdownCells(breakdown);
  return table(cells, `l${'r'.repeat(cells[0].length - 2)}l`);
}
