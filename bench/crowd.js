// Does the budget hold with ten times a full node? Each container touches 2 of 8 MiB every second.
import { measureNode } from './support/node-load.js';
import { goal } from './support/results.js';

const kinds = {
  '8 MiB': { count: 1000, sizeMib: 8, hotMib: 2, pattern: 'scattered', pauseMs: 1000 },
};
const [node] = await measureNode(kinds, { warmUpMs: 30_000, measureMs: 210_000 });
goal(node.measured === node.containers, 'every container gets its turn');
// Reads that fall due are paid for afterwards, so a stretch can end a little in debt.
goal(node.samplingShare <= 0.0102, 'sampling keeps to its 1%');
goal(node.cpuShare <= 0.02, 'the whole agent takes at most 2% of a core');
goal(node.peakBytes <= 120 * 2 ** 20, 'and at most 120 MiB');
goal(node.halfWidth <= 0.3, 'the median half-width is at most 30%');
