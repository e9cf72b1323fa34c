import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { CHART } from '../support/chart.js';
import { runCli } from '../support/cli.js';
import { END, HOUR, prometheusWithHistory, UNTIL } from '../support/prometheus.js';
import { MIB } from '../support/sizes.js';
import { generateWeek, otherAdvice, seriesOfWeek } from '../support/weeks.js';

const WEEKS = Array.from({ length: 500 }, (_, i) =>
  generateWeek(Number(process.env.FIRST_SEED ?? 1) + i),
);
const TWINS = WEEKS.slice(0, 20);

function* allSeries() {
  for (const week of WEEKS) yield* seriesOfWeek(week, 'small', 'all');
  for (const set of ['small', 'full'])
    for (const week of TWINS) yield* seriesOfWeek(week, set, set);
}

describe('generated weeks of history', function () {
  this.timeout(900_000);
  let history, url;
  before(async () => {
    history = await prometheusWithHistory(allSeries(), HOUR);
    url = await history.serve();
  });
  after(() => history?.close());

  async function adviceIn(cluster) {
    const args = [
      '--prometheus-url',
      url,
      '--until',
      UNTIL,
      '--cluster',
      cluster,
      '--format',
      'json',
    ];
    const { status, stdout, stderr } = await runCli(['advise', ...args], { timeoutMs: 600_000 });
    assert.equal(status, 0, stderr);
    return JSON.parse(stdout).workloads;
  }

  it('get no firm advice below their need, and firm advice if they are calm', async () => {
    const advice = new Map((await adviceIn('all')).map((one) => [one.labels.workload, one]));
    const rows = WEEKS.map((week) => {
      const { limitBytes, isLowerBound, reasons } = advice.get(week.name);
      const memheat = limitBytes === null || isLowerBound ? undefined : limitBytes / MIB;
      return { ...week, hours: undefined, reasons, memheat, ...otherAdvice(week) };
    });
    for (const rule of ['memheat', 'KRR', 'VPA']) {
      const ratios = rows.flatMap((row) => row[rule] / row.needMib || []).sort((a, b) => a - b);
      const enough = ratios.filter((ratio) => ratio >= 1);
      const excess = (share) =>
        `${((enough[Math.floor(enough.length * share)] - 1) * 100).toFixed(0)}%`;
      console.log(
        `      ${rule}: ${ratios.length} firm, ${ratios.length - enough.length} too low; too high by ${excess(0.5)}, and ${excess(0.9)} at the 90th percentile`,
      );
    }
    assert.deepEqual(
      rows.filter(({ memheat, needMib }) => memheat < needMib),
      [],
    );
    const calm = rows.filter(({ isCalm }) => isCalm);
    const doubted = calm.filter(({ memheat }) => memheat === undefined);
    console.log(`      ${calm.length - doubted.length} of ${calm.length} calm ones are firm`);
    assert.ok(doubted.length <= calm.length * 0.1, JSON.stringify(doubted.slice(0, 5)));
    assert.deepEqual(
      calm.filter(({ memheat, peakMib }) => memheat > peakMib * 1.3),
      [],
    );
  });

  it('get the same advice from the small set of series as from the full one', async () => {
    const comparable = async (set) =>
      (await adviceIn(set)).map((one) => ({
        ...one,
        labels: one.labels.workload,
        whatIf: one.whatIf?.oomBelowBytes,
      }));
    const small = await comparable('small');
    assert.equal(small.length, TWINS.length);
    assert.deepEqual(small, await comparable('full'));
  });

  it('give each rule and panel the same from both sets', async () => {
    const rules = parse(readFileSync(`${CHART}/files/rules.yaml`, 'utf8')).groups.flatMap(
      (group) => group.rules,
    );
    const { panels } = JSON.parse(readFileSync(`${CHART}/files/dashboard.json`, 'utf8'));
    const unfolded = (expr) =>
      expr.replace(
        /\w+:\w+:\w+/g,
        (name) => `(${unfolded(rules.find(({ record }) => record === name).expr)})`,
      );
    const { name, hours } = TWINS.find((week) => !week.hours.at(-1).agentIsNew);
    const variables = {
      namespace: 'shop',
      pod: `${name}-${hours.at(-1).version}`,
      container: 'app',
      window: '5m',
      __rate_interval: '2h',
    };
    // A new agent's full set has a shorter window to fall back on.
    const settled = TWINS.filter((week) => !week.hours.at(-1).agentIsNew).map((week) => week.name);
    let compared = 0;
    for (const { expr } of [...rules, ...panels.flatMap(({ targets = [] }) => targets)]) {
      const [small, full] = await Promise.all(
        ['small', 'full'].map(async (set) => {
          const query = unfolded(expr).replace(/\$(\w+)/g, (_, key) => variables[key] ?? set);
          const body = new URLSearchParams({ query, time: END });
          const { data, error } = await (
            await fetch(`${url}/api/v1/query`, { method: 'POST', body })
          ).json();
          assert.equal(error, undefined, query);
          return data.result
            .filter(
              ({ metric: { cluster = set, window = '5m', pod = name } }) =>
                cluster === set && window === '5m' && settled.includes(pod.split('-')[0]),
            )
            .map(({ metric, value }) => JSON.stringify([{ ...metric, cluster: undefined }, value]))
            .sort();
        }),
      );
      assert.deepEqual(small, full, expr);
      compared += Number(small.length > 0);
    }
    assert.ok(compared >= 18, `${compared} had data`);
  });
});
