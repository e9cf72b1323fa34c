import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { loadSettings } from '../../dist/config/load.js';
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
  podMonitor: { enabled: true, labels: { release: 'prometheus' } },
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
    assert.equal(Object.keys(full).length, 7);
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
      assert.ok(read('docs/kubernetes.md').includes(`| \`${capability}\``), capability);
    }
    assert.ok(!securityContext.capabilities.add.includes('SYS_ADMIN'));
    assert.ok(securityContext.readOnlyRootFilesystem && !securityContext.privileged);
    assert.ok(volumeMounts.every(({ readOnly }) => readOnly) && !spec.hostNetwork);
    assert.deepEqual(objects.ClusterRole.rules, [
      { apiGroups: [''], resources: ['pods'], verbs: ['list', 'watch'] },
    ]);
  });

  it('lifts AppArmor by annotation where the field does not exist yet', () => {
    const { metadata, spec } = podOf(renderChart({}, '1.29.5'));
    const annotation = 'container.apparmor.security.beta.kubernetes.io/memheat';
    assert.equal(metadata.annotations[annotation], 'unconfined');
    assert.equal(spec.containers[0].securityContext.appArmorProfile, undefined);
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
