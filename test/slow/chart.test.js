import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { loadSettings } from '../../dist/config/load.js';
import { FLAGS } from '../../dist/config/flags.js';
import { SETTING_NAMES } from '../../dist/config/schema.js';
import { VERSION } from '../../dist/model/version.js';
import { CHART, helm, inCheckout, objectsOf, renderChart } from '../support/chart.js';

const EVERYTHING = {
  settings: {
    'cpu-budget': '2%',
    'max-regions': 200,
    'kubernetes.exclude-namespace': ['a', 'b'],
    'web.ui-address': false,
  },
  image: { tag: 7 },
  imagePullSecrets: [{ name: 'registry' }],
  otlp: { endpoint: 'http://collector:4317', protocol: 'grpc' },
  env: [{ name: 'OTEL_SERVICE_NAME', value: 'heat' }],
  routes: { pageIdle: true, kfunc: true },
  priorityClassName: 'high',
  podAnnotations: { team: 'sre' },
  podLabels: { team: 7, 'app.kubernetes.io/name': 'other' },
  minReadySeconds: 30,
  networkPolicy: { enabled: true },
  podMonitor: {
    enabled: true,
    labels: { release: 'prometheus' },
    sampleLimit: 2_000_000,
    metricRelabelings: [{ action: 'labeldrop', regex: 'pod_uid' }],
  },
  prometheusRule: { enabled: true, labels: { release: 'prometheus' } },
  dashboard: { enabled: true },
};

async function validate(object) {
  const isOperators = object.apiVersion.startsWith('monitoring.coreos.com');
  const models = isOperators ? '@kubernetes-models/prometheus-operator' : 'kubernetes-models';
  const { [object.kind]: Model } = await import(`${models}/${object.apiVersion}/${object.kind}`);
  new Model(object).validate();
}

const podOf = (objects) => objects.DaemonSet.spec.template;
const read = (path) => readFileSync(inCheckout(path), 'utf8');

describe('the Helm chart', function () {
  this.timeout(120_000);

  it('passes helm lint, and has the version of the package', () => {
    assert.match(helm(['lint', '--strict', CHART]), /0 chart\(s\) failed/);
    const lintAll = ['lint', '--strict', CHART, '--values', '-'];
    assert.match(helm(lintAll, JSON.stringify(EVERYTHING)), /0 chart\(s\) failed/);
    assert.equal(parse(read('deploy/helm/memheat/Chart.yaml')).appVersion, VERSION);
  });

  it('is what deploy/memheat.yaml was generated from', () => {
    const generated = execFileSync(inCheckout('scripts/manifest.sh'), { encoding: 'utf8' });
    assert.equal(read('deploy/memheat.yaml'), generated, 'run scripts/manifest.sh');
  });

  it("validates against Kubernetes' and the Prometheus Operator's schemas", async () => {
    const plain = objectsOf(read('deploy/memheat.yaml'));
    const full = renderChart(EVERYTHING);
    assert.equal(Object.keys(full).length, 8);
    for (const objects of [plain, full, renderChart({}, '1.25.0')]) {
      for (const object of Object.values(objects)) await validate(object);
    }
    podOf(plain).spec.hostPID = 'yes';
    await assert.rejects(validate(plain.DaemonSet), /hostPID/);
  });

  it('asks for no more than it explains', () => {
    const objects = renderChart({});
    const { spec } = podOf(objects);
    const [{ securityContext, volumeMounts }] = spec.containers;
    assert.deepEqual(securityContext.capabilities.drop, ['ALL']);
    for (const capability of securityContext.capabilities.add) {
      const docs = read('docs/routes.md') + read('docs/kubernetes.md');
      assert.match(docs, new RegExp(`\`(CAP_)?${capability}\``));
    }
    const [unswept] = podOf(renderChart({ settings: { sweep: 'never' } })).spec.containers;
    assert.deepEqual(
      securityContext.capabilities.add,
      unswept.securityContext.capabilities.add.concat('DAC_OVERRIDE'),
    );
    assert.ok(!securityContext.capabilities.add.includes('SYS_ADMIN'));
    assert.ok(securityContext.readOnlyRootFilesystem && !securityContext.privileged);
    assert.ok(volumeMounts.every(({ readOnly }) => readOnly) && !spec.hostNetwork);
    assert.deepEqual(objects.ClusterRole.rules, [
      { apiGroups: [''], resources: ['pods'], verbs: ['list', 'watch'] },
    ]);
  });

  it('runs on both architectures, and shows why it cannot run on a node', () => {
    const { nodeSelector, affinity, containers } = podOf(renderChart({})).spec;
    assert.deepEqual(nodeSelector, { 'kubernetes.io/os': 'linux' });
    const [{ matchExpressions }] =
      affinity.nodeAffinity.requiredDuringSchedulingIgnoredDuringExecution.nodeSelectorTerms;
    assert.deepEqual(matchExpressions[0].values, ['amd64', 'arm64']);
    assert.equal(containers[0].terminationMessagePolicy, 'FallbackToLogsOnError');
  });

  it("takes a platform team's values", () => {
    const digest = `sha256:${'a'.repeat(64)}`;
    const objects = renderChart({
      ...EVERYTHING,
      image: { digest },
      updateStrategy: { type: 'OnDelete' },
    });
    const { DaemonSet, PodMonitor, NetworkPolicy } = objects;
    const { metadata, spec } = podOf(objects);
    assert.equal(spec.containers[0].image, `memheat@${digest}`);
    assert.deepEqual(
      [metadata.labels.team, metadata.labels['app.kubernetes.io/name']],
      ['7', 'memheat'],
    );
    assert.deepEqual(
      [DaemonSet.spec.updateStrategy, DaemonSet.spec.minReadySeconds],
      [{ type: 'OnDelete' }, 30],
    );
    assert.equal(PodMonitor.spec.sampleLimit, 2_000_000);
    assert.deepEqual(
      PodMonitor.spec.podMetricsEndpoints[0].metricRelabelings,
      EVERYTHING.podMonitor.metricRelabelings,
    );
    assert.deepEqual(NetworkPolicy.spec.podSelector, DaemonSet.spec.selector);
    assert.equal(NetworkPolicy.spec.ingress[0].from.length, 1);
    const closed = renderChart({ networkPolicy: { enabled: true, from: [] } });
    assert.equal(closed.NetworkPolicy.spec.ingress, undefined);
    assert.throws(() => renderChart({ image: { digest: 'abc' } }), /digest/);
  });

  it('lifts AppArmor by annotation where the field does not exist yet', () => {
    const { metadata, spec } = podOf(renderChart({}, '1.29.5'));
    const annotation = 'container.apparmor.security.beta.kubernetes.io/memheat';
    assert.equal(metadata.annotations[annotation], 'unconfined');
    assert.equal(spec.containers[0].securityContext.appArmorProfile, undefined);
  });

  const extraFlagsOf = (objects) => podOf(objects).spec.containers[0].args.slice(4);

  it('takes nested settings, as --set gives them, and leaves empty ones out', () => {
    const set = 'settings.kubernetes.exclude-namespace=x,settings.windows={1m,1h}';
    assert.deepEqual(extraFlagsOf(objectsOf(helm(['template', 'test', CHART, '--set', set]))), [
      '--kubernetes.exclude-namespace=x',
      '--windows=1m,1h',
    ]);
    const settings = {
      'kubernetes.namespace': [],
      kubernetes: { selector: '', 'exclude-namespace': [''] },
      log: {},
      route: null,
      pid: 4_000_000,
    };
    assert.deepEqual(extraFlagsOf(renderChart({ settings })), ['--pid=4000000']);
  });

  it('takes every setting of the agent, dotted or nested', () => {
    const valueOf = (name) => (FLAGS[name].placeholder ? 'x' : true);
    const dotted = Object.fromEntries(SETTING_NAMES.map((name) => [name, valueOf(name)]));
    assert.equal(extraFlagsOf(renderChart({ settings: dotted })).length, SETTING_NAMES.length);
    const nested = {};
    const paths = SETTING_NAMES.map((name) => name.split('.')).filter(({ length }) => length > 1);
    for (const [section, key] of paths) nested[section] = { ...nested[section], [key]: 'x' };
    assert.equal(extraFlagsOf(renderChart({ settings: nested })).length, paths.length);
  });

  it('keeps numbers as text wherever Kubernetes wants text, and takes empty maps', async () => {
    const labels = { release: 20261221, on: true };
    const enabled = { enabled: true, labels };
    const objects = renderChart({
      image: { tag: 20261221 },
      podAnnotations: null,
      nodeSelector: { pool: 7 },
      env: [{ name: 'OTEL_METRIC_EXPORT_INTERVAL', value: 3_600_000 }],
      podMonitor: enabled,
      prometheusRule: enabled,
      dashboard: enabled,
    });
    for (const object of Object.values(objects)) await validate(object);
    const [{ image, env }] = podOf(objects).spec.containers;
    assert.deepEqual([image, env[1].value], ['memheat:20261221', '3600000']);
    assert.equal(objects.PodMonitor.metadata.labels.release, '20261221');
    assert.ok(podOf(renderChart({ podAnnotations: null }, '1.29.5')).metadata.annotations);
  });

  it('refuses a wrong value before any node sees it', () => {
    assert.throws(() => renderChart({ settings: { 'cpu-budgte': '2%' } }), /cpu-budgte/);
    assert.throws(() => renderChart({ settings: { log: { levle: 'debug' } } }), /levle/);
    assert.throws(() => renderChart({ podMonitr: { enabled: true } }), /podMonitr/);
    assert.throws(() => renderChart({ image: { tag: 1.1 } }), /tag/);
    assert.throws(() => renderChart({ otlp: { protocol: 'udp' } }), /protocol/);
  });

  it('turns its settings into flags that the agent takes', () => {
    const [, ...args] = podOf(renderChart(EVERYTHING)).spec.containers[0].args;
    const pairs = args.map((arg) => arg.slice(2).split('='));
    const flags = Object.fromEntries(pairs.map(([name, value = 'true']) => [name, value]));
    for (const name of Object.keys(flags)) assert.ok(SETTING_NAMES.includes(name), name);
    const { sampler, kubernetes, uiAddress } = loadSettings({
      flags,
      command: [],
      environment: {},
    });
    assert.deepEqual([sampler.cpuBudget, sampler.maxRegions, uiAddress], [0.02, 200, undefined]);
    assert.deepEqual(kubernetes.excludedNamespaces, ['a', 'b']);
  });
});
