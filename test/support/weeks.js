// Seeded weeks of history with a known need, as the agent and kube-state-metrics would export them.
import { seededRandom } from '../../dist/core/random.js';
import { snapshotFamilies } from '../../dist/export/collect.js';
import { sourceOf } from '../export/snapshots.js';
import { containerSeries } from './prometheus.js';
import { MIB } from './sizes.js';

const HOURS = 168;

/** Each hour of a week and of the next, which has no rollout. Amounts are in MiB. */
export function generateWeek(seed) {
  const random = seededRandom(seed);
  const between = (least, most) => least + random() * (most - least);
  const maybe = (chance, make) => (random() < chance ? make() : 0);
  const base = 50 * 40 ** random();
  const [cycle, phase] = [maybe(0.5, () => between(0.1, 0.8)), between(0, 24)];
  const [burst, burstEvery] = [maybe(0.35, () => between(0.2, 2)), Math.round(between(5, 40))];
  const leak = maybe(0.2, () => base * between(0.002, 0.02));
  const rollouts = Array.from({ length: Math.floor(between(0, 4)) }, () =>
    Math.round(between(2, HOURS)),
  );
  const [gapFrom, gapHours] = [between(0, HOURS - 32), maybe(0.3, () => between(1, 30))];
  const hotCache = maybe(0.5, () => base * between(0.05, 0.5));
  const coldCache = maybe(0.5, () => base * between(0.1, 2));
  const limit = Math.ceil(base * (random() < 0.15 ? between(1.3, 2.5) : 12) + hotCache);

  const hours = [];
  let [version, scale, age, restarts] = [0, 1, 0, 0];
  for (let hour = 1; hour <= 2 * HOURS; hour++, age++) {
    if (rollouts.includes(hour))
      [version, scale, age, restarts] = [version + 1, between(0.95, 1.05), 0, 0];
    const load = 1 + (cycle * (1 + Math.sin(((hour + phase) * Math.PI) / 12))) / 2;
    const wanted = base * scale * load * between(0.97, 1.03) + leak * age;
    const wantedPeak = wanted + (hour % burstEvery === 0 ? base * burst : 0);
    const isKilled = wantedPeak > limit && hour <= HOURS;
    if (isKilled) [age, restarts] = [0, restarts + 1];
    // A killed container takes its last peak with it.
    const anon = isKilled ? base : wanted;
    const file = Math.max(0, Math.min(hotCache + coldCache, limit - anon));
    hours.push({
      ...{ version, restarts, isKilled, anon, file, limit },
      peak: isKilled ? anon : wantedPeak,
      hot: Math.min(hotCache, file),
      need: wantedPeak + hotCache,
      isInGap: hour > gapFrom && hour < gapFrom + gapHours,
      agentIsNew: random() < 0.08,
    });
  }
  return {
    name: `w${seed}`,
    hours: hours.slice(0, HOURS),
    needMib: Math.max(...hours.slice(HOURS).map(({ need }) => need)),
    peakMib: Math.max(...hours.map(({ need }) => need)),
    isCalm: leak === 0 && !hours.some(({ isKilled }) => isKilled),
  };
}

function snapshotOf(labels, { anon, peak, file, hot, limit, agentIsNew }) {
  const inBytes = (figures) =>
    Object.fromEntries(Object.entries(figures).map(([name, mib]) => [name, mib * MIB]));
  const used = anon / 2 + hot;
  const figure = {
    ...inBytes({
      bytes: used,
      lowBytes: used * 0.99,
      highBytes: used * 1.01,
      lowColdFileBytes: file - hot,
    }),
    coldBytes: inBytes({ anon: anon / 2, file: file - hot, shmem: 0 }),
  };
  const peaks = inBytes({ bytes: peak + file, nonFileBytes: peak });
  return {
    ...{ id: '', labels, processes: 1, backingOff: false, budgetLimited: false },
    workingSet: {
      residentBytes: inBytes({ anon, file, shmem: 0 }),
      unobservedBytes: { shared: 4096 },
      windows: (agentIsNew ? [10] : [10, 300]).map((seconds) => ({ seconds, ...figure })),
      residentPeaks: [10, 300].map((seconds) => ({ seconds, ...peaks })),
    },
    charge: {
      ...inBytes({
        chargedBytes: anon + file + 1,
        anonBytes: anon,
        shmemBytes: 0,
        kernelBytes: 1,
        limitBytes: limit,
      }),
      ...{ oomKills: 0, refaultedBytes: 0 },
    },
  };
}

/** For `prometheusWithHistory`, at one sample an hour. */
export function* seriesOfWeek({ name, hours }, set, cluster) {
  const labelsOf = (version) => ({
    namespace: 'shop',
    pod: `${name}-${version}`,
    container: 'app',
  });
  const exported = new Map();
  hours.forEach((hour, i) => {
    if (hour.isInGap) return;
    const labels = {
      ...labelsOf(hour.version),
      pod_uid: name,
      container_id: `${hour.version}-${hour.restarts}`,
    };
    for (const { metric, points } of snapshotFamilies(
      sourceOf([snapshotOf(labels, hour)]),
      Infinity,
      undefined,
      set,
    )) {
      for (const { value, labels: own, target } of points.filter((point) => point.target)) {
        const key = JSON.stringify([metric.name, { cluster, ...own, ...target }]);
        if (!exported.has(key)) exported.set(key, []);
        exported.get(key)[i] = value;
      }
    }
  });
  for (const [key, values] of exported) yield [...JSON.parse(key), (hour) => values[hour - 1]];

  for (const version of new Set(hours.map((hour) => hour.version))) {
    const figuresAt = (hour) => {
      const { version: running, limit, restarts } = hours[hour - 1];
      return running === version
        ? { limit, request: limit / 2, restarts, endedByOom: restarts > 0 }
        : undefined;
    };
    const owners = [
      ['ReplicaSet', `${name}-${version}`],
      ['Deployment', name],
    ];
    for (const series of containerSeries({
      labels: { cluster, ...labelsOf(version) },
      owners,
      figuresAt,
    }))
      if (series[0].startsWith('kube_')) yield series;
  }
}

/** Their default rules, on a working set that is read once an hour and holds no cold cache. */
export function otherAdvice({ hours }) {
  const seen = hours.map(({ anon, hot }) => anon + hot);
  // VPA takes a kill for a reading of 1.2 times the use then, and at least 100 MiB more.
  const bumped = hours.map(({ isKilled, limit }, i) =>
    isKilled ? Math.max(limit * 1.2, limit + 100) : seen[i],
  );
  const days = Array.from({ length: 7 }, (_, day) =>
    Math.max(...bumped.slice(day * 24, day * 24 + 24)),
  );
  // Its 90th percentile of the daily peaks, whose weights halve with each day of age.
  const weighted = days
    .map((mib, day) => ({ mib, weight: 2 ** day }))
    .sort((a, b) => a.mib - b.mib);
  let left = 0.9 * (2 ** 7 - 1);
  return {
    KRR: Math.max(Math.max(...seen) * 1.15, 100),
    VPA: Math.max(weighted.find(({ weight }) => (left -= weight) <= 0).mib * 1.15, 250),
  };
}
