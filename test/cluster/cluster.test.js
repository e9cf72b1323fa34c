// memheat in a real cluster, used as its manual says. Each test goes on from the one before.
import assert from 'node:assert/strict';
import { eventually } from '../support/eventually.js';
import { MIB } from '../support/sizes.js';
import { inCluster, startCluster } from './cluster.js';
import { GREEDY, HOT_MIB, READ_MIB, SLEEPERS, TMPFS_MIB, WORKLOADS } from './workloads.js';

const PROMETHEUS = 'http://127.0.0.1:9090';
const HISTORY_MINUTES = 3;
const patiently = (check) => eventually(check, { timeoutMs: 480_000, everyMs: 5000 });
const jsonOf = async (script) => JSON.parse(await inCluster(script));
const fetched = (url) => jsonOf(`busybox wget -qO- '${url.replaceAll("'", '%27')}'`);
const apply = (...items) =>
  inCluster(
    `kubectl -n shop apply -f - <<'END'\n${JSON.stringify({ apiVersion: 'v1', kind: 'List', items })}\nEND`,
  );
const api = (path) => fetched(`http://127.0.0.1:8001/${path}`);
const pods = async () => (await api('api/v1/namespaces/shop/pods')).items;
const pidOf = (pattern) => `$(grep -sla '${pattern}' /proc/[0-9]*/cmdline | cut -d/ -f3)`;
const agentPid = pidOf('[h]ost/cgroup');

async function query(expression) {
  const { data } = await fetched(
    `${PROMETHEUS}/api/v1/query?${new URLSearchParams({ query: expression })}`,
  );
  return data.result.map(({ metric, value }) => ({ ...metric, value: Number(value[1]) }));
}

const holds = (expression) =>
  patiently(async () => assert.ok((await query(expression)).length > 0, expression));
const firing = (name, more = '') => `ALERTS{alertname="${name}", alertstate="firing"${more}}`;
const isNear = (expression, mib) =>
  patiently(async () => {
    const found = await query(expression);
    assert.ok(
      found.length === 1 && Math.abs(found[0].value / MIB / mib - 1) <= 0.1,
      JSON.stringify(found),
    );
  });
const advise = (flags) =>
  inCluster(
    `memheat advise --prometheus-url ${PROMETHEUS} --namespace shop --history ${HISTORY_MINUTES}m ${flags}`,
  );
const rolledOut = (...names) =>
  inCluster(names.map((name) => `kubectl -n shop rollout status --timeout 8m ${name}`).join('\n'));

describe('memheat in a real cluster', () => {
  let stop;
  before(async () => {
    stop = process.env.CLUSTER_IS_UP ? undefined : await startCluster();
  });
  after(() => stop?.());

  it('installs by the first commands of the manual, and is found by Prometheus', async () => {
    // Emulation makes all work some 25 times dearer, so the budget grows to match.
    const notes = await inCluster(`
      kubectl create namespace memheat
      kubectl label namespace memheat pod-security.kubernetes.io/enforce=privileged
      helm install memheat deploy/helm/memheat --namespace memheat --set image.repository=localhost/memheat \\
        --set 'settings.cpu-budget=25%,settings.windows={10s,30s}'
      kubectl create namespace shop`);
    assert.match(notes, /Pod Security/);
    await holds('memheat_healthy{job="memheat", node="node"} == 1');
    await apply(...WORKLOADS);
  });

  for (const [name, mib] of Object.entries(HOT_MIB)) {
    it(`names ${name}, and measures it within 10%`, async () => {
      const [pod, container] = name.split('/');
      await isNear(
        `memheat_working_set_bytes{namespace="shop", pod=~"${pod}.*", container="${container}", window="30s"}`,
        mib,
      );
    });
  }

  it('leaves alone a pod that has opted out', async () => {
    await holds('kube_pod_container_info{pod="private", container_id!=""}');
    assert.deepEqual(await query('last_over_time({job="memheat", pod="private"}[1h])'), []);
  });

  it("shows a pod's whole charge, with the tmpfs that its init container wrote", async () => {
    await isNear('memheat_pod_leftover_bytes{pod=~"web.*", kind="shmem"}', TMPFS_MIB);
    await isNear('memheat_pod_charged_bytes{pod=~"web.*"}', TMPFS_MIB + 96 + 48 + 24);
  });

  it('reports after a restart the cache that the earlier run is charged for', async () => {
    await isNear('memheat_working_set_bytes{pod="reader", window="30s"}', READ_MIB);
    await inCluster('kill -9 $(busybox pidof file-user)');
    await isNear('memheat_borrowed_cache_bytes{pod="reader", window="30s"} > 1e6', READ_MIB);
    await isNear('memheat_pod_leftover_bytes{pod="reader", kind="file"}', READ_MIB);
  });

  it('fires MemheatWorkingSetNearLimit, which a resize in place resolves', async () => {
    const alert = firing('MemheatWorkingSetNearLimit', ', pod="tight"');
    await holds(alert);
    const resources = { requests: { memory: '256Mi' }, limits: { memory: '256Mi' } };
    const patch = { spec: { containers: [{ name: 'app', resources }] } };
    await inCluster(
      `kubectl -n shop patch pod tight --subresource resize -p '${JSON.stringify(patch)}'`,
    );
    await holds(`memheat_limit_bytes{pod="tight"} == ${256 * MIB} unless on () ${alert}`);
  });

  it('shows an OOM kill without kube-state-metrics', async () => {
    await apply(GREEDY);
    await holds('memheat_oom_kills_total{pod="greedy"} == 0');
    await inCluster(`kill -9 ${pidOf('^workload.--size-mib.17')}`);
    await holds('max_over_time(memheat_oom_kills_total{pod="greedy"}[10m]) > 0');
  });

  it('evaluates every rule', async () => {
    const { groups } = (await fetched(`${PROMETHEUS}/api/v1/rules`)).data;
    for (const { name, type, health, lastError } of groups.flatMap(({ rules }) => rules)) {
      assert.equal(health, 'ok', `${name}: ${lastError}`);
      if (type === 'recording') assert.ok((await query(`${name}{pod="db-0"}`)).length > 0, name);
    }
  });

  it('gives advice whose commands change resources and nothing else, and kill nothing', async () => {
    const specs = async () => ({
      web: (await api('apis/apps/v1/namespaces/shop/deployments/web')).spec.template.spec,
      db: (await api('apis/apps/v1/namespaces/shop/statefulsets/db')).spec.template.spec,
      tight: (await api('api/v1/namespaces/shop/pods/tight')).spec,
      reader: (await api('api/v1/namespaces/shop/pods/reader')).spec,
    });
    const withoutMemory = (value) =>
      JSON.stringify(value, (key, field) => (key === 'memory' ? undefined : field));
    const states = async () =>
      (await pods())
        .filter(({ status }) => status.phase === 'Running')
        .map(({ metadata, status }) => {
          const all = [...status.containerStatuses, ...(status.initContainerStatuses ?? [])];
          const kills = all.filter((each) => /OOMKilled/.test(JSON.stringify(each))).length;
          return [metadata.name.split('-')[0], status.qosClass, kills];
        })
        .filter(([name]) => name !== 'report');
    const [before, statesBefore] = [await specs(), await states()];
    const commands = await patiently(async () => {
      const text = await advise('--format yaml');
      const found = text.match(/(?<=^# )kubectl .*/gm) ?? [];
      for (const name of ['server', 'cache', 'vault', 'engine', 'pod tight', 'pod reader'])
        assert.ok(
          found.some((command) => command.includes(name)),
          `${name}\n${text}`,
        );
      assert.doesNotMatch(found.join(), /report/);
      return found;
    });
    await inCluster(commands.join('\n'));
    await rolledOut('deployment/web', 'statefulset/db');

    const after = await specs();
    assert.equal(withoutMemory(after), withoutMemory(before));
    for (const name in after) assert.notDeepEqual(after[name], before[name], name);
    await holds(
      `memheat_working_set_bytes{container="server", window="30s"} and on (pod) memheat_limit_bytes{container="server"} < ${400 * MIB}`,
    );
    await holds(`count(memheat_limit_bytes{pod=~"tight|reader"} < ${100 * MIB}) == 2`);
    await patiently(async () => assert.deepEqual(await states(), statesBefore));
  });

  it('reports the kills and the true limit after that was set too low by hand', async () => {
    await inCluster(
      'kubectl -n shop set resources statefulset/db --requests memory=100M --limits memory=100M',
    );
    await holds('kube_pod_container_status_last_terminated_reason{pod="db-0", reason="OOMKilled"}');
    const [advice] = JSON.parse(await advise('--workload db --format json')).workloads;
    assert.equal(advice.currentLimitBytes, 1e8);
    assert.ok(advice.isLowerBound || advice.limitBytes === null);
    assert.match(advice.reasons.join(), /OOM-killed at its limit of 95.4 MiB, so/);
    await inCluster('kubectl -n shop delete statefulset/db deployment/web');
  });

  it('shrinks an annotated pod once reclaim is on, and not its neighbour, with the small set of series', async () => {
    await apply(...SLEEPERS);
    await inCluster(`helm upgrade memheat deploy/helm/memheat --namespace memheat --reuse-values \\
      --set settings.reclaim=opted-in,settings.reclaim-idle=20s,settings.series=small`);
    await holds(
      `memheat_charged_bytes{pod="willing"} < ${32 * MIB} and memheat_reclaim_taken_bytes_total > ${64 * MIB}`,
    );
    await isNear('memheat_working_set_bytes{pod="willing"}', 16);
    await isNear('memheat_charged_bytes{pod="neighbour"}', 96);
    await holds('count({job="memheat", pod="neighbour"}) <= 20');
  });

  it('goes on without the API server, and says when that is back', async () => {
    await inCluster(
      'touch /run/hold-kube-apiserver; systemctl kill --signal KILL cluster-kube-apiserver',
    );
    await holds('memheat_working_set_bytes{pod="tight"} and on () memheat_api_server_up == 0');
    await inCluster('rm /run/hold-kube-apiserver');
    await holds('memheat_api_server_up == 1');
    assert.match(
      await inCluster('cat /var/log/pods/memheat_*/memheat/*.log'),
      /the API server gives pods again/,
    );
  });

  it('fires MemheatDown while the agent is stopped, and resolves it', async () => {
    await inCluster(`kill -STOP ${agentPid}`);
    await holds(firing('MemheatDown'));
    await inCluster(`kill -CONT ${agentPid} || true`);
    await holds(`memheat_healthy == 1 unless on () ${firing('MemheatDown')}`);
  });
});
