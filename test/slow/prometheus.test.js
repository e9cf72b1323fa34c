import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ApiServer, NODE_NAME } from '../support/api-server.js';
import { renderChart } from '../support/chart.js';
import { startAgent } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { CgroupFixture, cgroupPathOf, podNamed } from '../support/pods.js';
import { MIB } from '../support/sizes.js';
import { startWorkload } from '../support/workload.js';

const PATIENTLY = { timeoutMs: 60_000, everyMs: 500 };
const VARIABLES = {
  cluster: 'east',
  namespace: 'shop',
  pod: 'cart',
  container: 'app',
  window: '2s',
  __rate_interval: '1m',
};
const OF_CART = 'cluster="east",namespace="shop",pod="cart",container="app"';
/** What cAdvisor and kube-state-metrics would say. */
const NEIGHBOURS = `container_memory_working_set_bytes{${OF_CART}} ${130 * MIB}
kube_pod_container_resource_requests{${OF_CART},resource="memory"} ${256 * MIB}
kube_pod_container_resource_limits{${OF_CART},resource="memory"} ${512 * MIB}
`;

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `127.0.0.1:${server.address().port}`;
}

/** The job that the Prometheus Operator makes of the PodMonitor, with the labels that it adds. */
function jobOf({ spec }, address) {
  const [{ honorLabels, relabelings }] = spec.podMetricsEndpoints;
  const agentsOwn = { namespace: 'memheat', pod: 'memheat-x7k', container: 'memheat' };
  const labels = {
    ...agentsOwn,
    cluster: VARIABLES.cluster,
    __meta_kubernetes_pod_node_name: NODE_NAME,
  };
  return {
    job_name: 'podMonitor/memheat',
    honor_labels: honorLabels,
    static_configs: [{ targets: [address], labels }],
    relabel_configs: relabelings.map(({ sourceLabels, targetLabel, ...rest }) => ({
      ...rest,
      source_labels: sourceLabels,
      target_label: targetLabel,
    })),
  };
}

describe('a real Prometheus that scrapes the agent', function () {
  this.timeout(120_000);
  const cleanUps = [];
  let chart, address;

  async function ask(path, parameters) {
    const url = `http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`;
    const { status, data, error } = await (await fetch(url)).json();
    assert.equal(status, 'success', error);
    return data;
  }
  const query = async (expression) => (await ask('query', { query: expression })).result;
  const filledIn = (text) => text.replace(/\$(\w+)/g, (_all, name) => VARIABLES[name]);

  async function startNode() {
    const [api, cgroups] = [await new ApiServer().start(), new CgroupFixture()];
    cleanUps.push(
      () => api.close(),
      () => cgroups.remove(),
    );
    api.put(podNamed('cart'));
    for (const pod of ['cart', 'unknown-to-the-api']) {
      const workload = await startWorkload({ sizeMib: 128, hotMib: 32, pauseMs: 50 });
      cleanUps.push(() => workload.stop());
      cgroups.add(cgroupPathOf(pod), [workload.pid]);
    }
    const flags = ['--kubernetes', '--path.cgroupfs', cgroups.root, '--windows', '2s'];
    const agent = await startAgent([
      ...flags,
      '--cpu-budget',
      '5%',
      '--kubernetes.unknown-pod-wait',
      '0s',
      ...api.flags,
    ]);
    cleanUps.push(() => agent.stop());
    return new URL(agent.url).host;
  }

  before(async () => {
    const enabled = { enabled: true };
    chart = renderChart({ podMonitor: enabled, prometheusRule: enabled, dashboard: enabled });
    const neighbours = createServer((_request, response) =>
      response.setHeader('content-type', 'text/plain').end(NEIGHBOURS),
    );
    const directory = mkdtempSync(join(tmpdir(), 'memheat-prometheus-'));
    cleanUps.push(
      () => neighbours.close(),
      () => rmSync(directory, { recursive: true }),
    );
    const config = {
      global: { scrape_interval: '1s', evaluation_interval: '1s' },
      rule_files: ['rules.yaml'],
      scrape_configs: [
        jobOf(chart.PodMonitor, await startNode()),
        { job_name: 'neighbours', static_configs: [{ targets: [await listening(neighbours)] }] },
      ],
    };
    writeFileSync(join(directory, 'prometheus.yml'), JSON.stringify(config));
    writeFileSync(join(directory, 'rules.yaml'), JSON.stringify(chart.PrometheusRule.spec));

    const placeholder = createServer();
    address = await listening(placeholder);
    await once(placeholder.close(), 'close');
    const args = ['--config.file=prometheus.yml', '--storage.tsdb.path=data'];
    const prometheus = spawn('prometheus', [...args, `--web.listen-address=${address}`], {
      cwd: directory,
      stdio: 'ignore',
    });
    await once(prometheus, 'spawn');
    cleanUps.push(() => prometheus.kill('SIGKILL') && once(prometheus, 'exit'));
  });
  after(async () => {
    while (cleanUps.length > 0) await cleanUps.pop()();
  });

  it("keeps the measured pod's labels, and lends the agent's to no series", async () => {
    const expression = `memheat_working_set_bytes{${OF_CART},job="memheat",node="${NODE_NAME}"}`;
    await eventually(async () => {
      const [{ value }] = await query(expression);
      assert.ok(Math.abs(value[1] / (32 * MIB) - 1) < 0.25, `${value[1]} bytes`);
    }, PATIENTLY);
    const pods = (await query('memheat_processes')).map(({ metric }) => metric.pod);
    assert.deepEqual(pods.sort(), ['cart', undefined]);
  });

  it('answers every query of the dashboard with data', async () => {
    const { panels, templating } = JSON.parse(chart.ConfigMap.data['memheat.json']);
    const expressions = panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));
    assert.ok(expressions.length > 15);
    for (const expression of expressions.map(filledIn)) {
      await eventually(async () => {
        const values = (await query(expression)).map(({ value }) => Number(value[1]));
        assert.ok(values.length > 0 && values.every(Number.isFinite), expression);
      }, PATIENTLY);
    }
    for (const variable of templating.list.filter(({ type }) => type === 'query')) {
      const [, selector, label] = /^label_values\((.*), (\w+)\)$/.exec(filledIn(variable.query));
      const values = await ask(`label/${label}/values`, { 'match[]': selector });
      assert.deepEqual(values, [VARIABLES[variable.name]]);
    }
  });

  it('evaluates every rule', async () => {
    await eventually(async () => {
      const rules = (await ask('rules')).groups.flatMap((group) => group.rules);
      assert.ok(rules.length > 0);
      for (const { name, type, health, lastError } of rules) {
        assert.equal(health, 'ok', `${name}: ${lastError}`);
        if (type === 'recording') assert.ok((await query(`${name}{${OF_CART}}`)).length > 0, name);
      }
    }, PATIENTLY);
  });
});
