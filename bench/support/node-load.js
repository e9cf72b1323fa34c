// A node of steady containers in real cgroups, watched by the whole agent.
import { setTimeout as sleep } from 'node:timers/promises';
import { median } from '../../test/support/scores.js';
import { startWorkload } from '../../test/support/workload.js';
import { makeNodeTree } from './cgroups.js';
import { scrapeOf, shareBetween, startNodeAgent } from './node-agent.js';
import { CHECKOUTS, scaled } from './options.js';
import { readingsOf, secondsOrNever, secondsUntilAll } from './readings.js';
import { goal, mib, percent, startTable } from './results.js';

const SCRAPE_INTERVAL_MS = 15_000;
/** Each scrape is asked for this early, so that it has been answered by its round time. */
const SCRAPE_LEAD_MS = 500;
const MOST_MISSES_SHOWN = 10;

async function startContainers(tree, kinds) {
  const containers = [];
  for (const [kind, { count, ...options }] of Object.entries(kinds)) {
    for (let i = 0; i < scaled(count); i++) {
      const { podUid, procs } = tree.addContainer();
      const { truth } = await startWorkload({ ...options, seed: i + 1, join: procs });
      containers.push({ kind, podUid, hotBytes: truth.hotBytes, processes: truth.pids.length });
    }
  }
  return containers;
}

/** Scrapes as Prometheus would. Keeps the readings, as a crowd's series are many. */
async function scrapeFor(agent, containers, durationMs) {
  const scrapes = [];
  for (let atMs = SCRAPE_INTERVAL_MS; atMs <= durationMs; atMs += SCRAPE_INTERVAL_MS) {
    await sleep(Math.max(0, agent.servingMs + atMs - SCRAPE_LEAD_MS - performance.now()));
    const { series, ...scrape } = await scrapeOf(agent);
    scrapes.push({ ...scrape, readings: readingsOf({ series }, containers) });
  }
  return scrapes;
}

/** `first` is the index of the scrape that ends the warm-up. */
function figuresOf(scrapes, first) {
  const last = scrapes.at(-1).readings;
  const measured = scrapes.slice(first + 1).flatMap(({ readings }) => readings);
  const figures = measured.flatMap(({ figure }) => figure ?? []);
  const medianOf = (key) => median(figures.map((figure) => figure[key])) ?? NaN;
  const total = (key) => last.reduce((sum, reading) => sum + reading[key], 0);
  return {
    containers: last.length,
    measured: last.filter(({ figure }) => figure).length,
    absentShare: 1 - figures.length / measured.length,
    shareOfTruth: medianOf('shareOfTruth'),
    halfWidth: medianOf('halfWidth'),
    unobservedShare: total('unobservedBytes') / total('residentBytes'),
    coverage: figures.filter(({ holds }) => holds).length / figures.length,
    misses: figures.filter(({ holds }) => !holds),
    oldestSeconds: figures.length > 0 ? Math.max(...figures.map((one) => one.ageSeconds)) : NaN,
    heatmapSeconds: secondsUntilAll(scrapes, ({ hasHeatmap }) => hasHeatmap),
  };
}

async function measureWith(checkout, kinds, { warmUpMs, measureMs }) {
  const tree = makeNodeTree();
  const containers = await startContainers(tree, kinds);
  const agent = await startNodeAgent(tree, checkout);
  const [warmUps, others] = [warmUpMs, measureMs].map((ms) =>
    Math.ceil(scaled(ms) / SCRAPE_INTERVAL_MS),
  );
  const scrapes = await scrapeFor(agent, containers, (warmUps + others) * SCRAPE_INTERVAL_MS);
  await agent.stop();
  tree.remove();

  const [first, last] = [scrapes[warmUps - 1], scrapes.at(-1)];
  const scrapesMs = scrapes.map(({ ms }) => ms);
  const ofKind = (kind) =>
    scrapes.map((scrape) => ({
      ...scrape,
      readings: scrape.readings.filter(({ container }) => container.kind === kind),
    }));
  return {
    cpuShare: shareBetween(first, last, 'cpuMs'),
    samplingShare: shareBetween(first, last, 'samplingMs'),
    peakBytes: last.peakBytes,
    scrapeMs: median(scrapesMs),
    slowestScrapeMs: Math.max(...scrapesMs.slice(1)),
    ...figuresOf(scrapes, warmUps - 1),
    kinds: Object.keys(kinds).map((kind) => [kind, figuresOf(ofKind(kind), warmUps - 1)]),
  };
}

function printCosts(results) {
  const row = startTable(
    'checkout',
    'agent CPU',
    'sampling',
    'peak MiB',
    'scrape ms: median, slowest',
  );
  for (const [i, result] of results.entries()) {
    row(
      CHECKOUTS[i].name,
      percent(result.cpuShare, 2),
      percent(result.samplingShare, 2),
      mib(result.peakBytes),
      `${result.scrapeMs.toFixed(0)}, ${result.slowestScrapeMs.toFixed(0)}`,
    );
  }
}

function printFigures(results) {
  const row = startTable(
    'size',
    'checkout',
    'measured',
    'median estimate / truth',
    'median half-width',
    'unobserved',
    'intervals that hold',
    'oldest figure, s',
    'all heatmaps by, s',
  );
  for (const [i, { kinds }] of results.entries()) {
    for (const [kind, figures] of kinds) {
      row(
        kind,
        CHECKOUTS[i].name,
        `${figures.measured} of ${figures.containers}`,
        figures.shareOfTruth.toFixed(2),
        percent(figures.halfWidth),
        percent(figures.unobservedShare),
        percent(figures.coverage, 0),
        figures.oldestSeconds.toFixed(0),
        secondsOrNever(figures.heatmapSeconds),
      );
    }
  }
}

function printMisses({ kinds }) {
  const inMib = (bytes) => (bytes / 2 ** 20).toFixed(2);
  for (const [kind, { misses }] of kinds) {
    for (const { lowBytes, highBytes, ageSeconds } of misses.slice(0, MOST_MISSES_SHOWN))
      console.log(
        `${kind} missed with ${inMib(lowBytes)} to ${inMib(highBytes)} MiB, ${ageSeconds.toFixed(0)} s old`,
      );
  }
}

/**
 * Prints and returns what a node costs each checkout, which gets new containers. `kinds` gives, by
 * name, a `count` and the options of a workload.
 */
export async function measureNode(kinds, times) {
  const results = [];
  for (const checkout of CHECKOUTS) results.push(await measureWith(checkout, kinds, times));
  printCosts(results);
  console.log();
  printFigures(results);
  printMisses(results[0]);
  console.log();
  // Otherwise an interval could be as narrow as it likes. A true 95% falls short of 95% half the time.
  goal(results[0].coverage >= 0.9, 'at least 90% of the intervals hold the truth');
  return results;
}
