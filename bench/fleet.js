// What does a full node cost? 100 containers each touch 16 of their 64 MiB five times a second.
import { measureNode } from './support/node-load.js';
import { goal, goalOfGrowth } from './support/results.js';

const [node, other] = await measureNode(
  { '64 MiB': { count: 100, sizeMib: 64, hotMib: 16, pattern: 'scattered', pauseMs: 200 } },
  { warmUpMs: 30_000, measureMs: 90_000 },
);
goal(node.absentShare === 0, 'every container has a figure in every scrape');
goal(node.cpuShare <= 0.01, 'the whole agent takes at most 1% of a core');
goal(node.peakBytes <= 85 * 2 ** 20, 'and at most 85 MiB');
goal(node.halfWidth <= 0.03, 'the median half-width is at most 3%');
goal(node.oldestSeconds <= 30, 'no figure is older than 30 s');
goal(node.slowestScrapeMs <= 50, 'a scrape takes at most 50 ms');
if (other) {
  goal(
    node.cpuShare - other.cpuShare <= 0.002,
    'at most 0.2% of a core more than the other checkout',
  );
  goalOfGrowth([['the median container', [node, other]]], 'halfWidth', 'the half-width');
}
