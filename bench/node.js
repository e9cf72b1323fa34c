// What does a node cost whose containers differ in size? Each touches a quarter of its memory every second.
import { measureNode } from './support/node-load.js';
import { scaled } from './support/options.js';
import { goal } from './support/results.js';

const sized = (sizeMib) => ({ sizeMib, hotMib: sizeMib / 4, pattern: 'scattered', pauseMs: 1000 });

const [node] = await measureNode(
  {
    '32 MiB': { count: 30, ...sized(32) },
    '256 MiB': { count: 15, ...sized(256) },
    '1 GiB': { count: 4, ...sized(scaled(1024)) },
    '4 GiB in 20 processes': { count: 1, ...sized(scaled(4096)), shared: 20 },
  },
  { warmUpMs: 60_000, measureMs: 120_000 },
);
goal(node.measured === node.containers, 'every container is measured');
goal(node.cpuShare <= 0.0125, 'the whole agent takes at most 1.25% of a core');
// By size, or the many small containers would hide the few large ones.
for (const [kind, { halfWidth }] of node.kinds)
  goal(halfWidth <= 0.05, `${kind}: the median half-width is at most 5%`);
goal(node.heatmapSeconds <= 120, 'every container has a heatmap within 2 minutes');
