// What does a full node cost? 100 containers each touch 16 of their 64 MiB five times a second.
import { measureNode } from './support/node-load.js';
import { goal, goalOfGrowth } from './support/results.js';

const container = { sizeMib: 64, hotMib: 16, pattern: 'scattered', pauseMs: 200 };
const [node, other] = await measureNode(100, container, { warmUpMs: 30_000, measureMs: 90_000 });
goal(node.measured === 100, 'every container is measured');
goal(node.cpuShare <= 0.0125, 'the whole agent takes at most 1.25% of a core');
goal(node.peakBytes <= 80 * 2 ** 20, 'and at most 80 MiB');
goal(node.halfWidth <= 0.07, 'the median half-width is at most 7%');
goal(node.periodSeconds <= 40, 'a figure is renewed at least every 40 s');
goal(node.slowestScrapeMs <= 50, 'a scrape takes at most 50 ms');
if (other) {
  goal(
    node.cpuShare - other.cpuShare <= 0.002,
    'at most 0.2% of a core more than the other checkout',
  );
  goalOfGrowth([['the median container', [node, other]]], 'halfWidth', 'the half-width');
}
