// Runs in the guest. No registry has kube-state-metrics, so this gives those of its series that
// memheat reads, from the real API objects.
import { createServer } from 'node:http';

const UNITS = { '': 1, m: 1e-3, k: 1e3, M: 1e6, G: 1e9, Ki: 2 ** 10, Mi: 2 ** 20, Gi: 2 ** 30 };
const amountOf = (quantity) => parseFloat(quantity) * UNITS[quantity.replace(/[\d.]+/, '')];

function* ownerSeries(kind, labels, { ownerReferences = [{}] }) {
  for (const { kind: owner_kind = '', name = '', controller = '' } of ownerReferences)
    yield [
      `kube_${kind}_owner`,
      { ...labels, owner_kind, owner_name: name, owner_is_controller: controller },
      1,
    ];
}

function* containerSeries(prefix, labels, node, { resources }, status) {
  for (const which of ['requests', 'limits']) {
    for (const [resource, quantity] of Object.entries(resources[which] ?? {})) {
      const unit = resource === 'cpu' ? 'core' : 'byte';
      yield [
        `${prefix}_resource_${which}`,
        { ...labels, node, resource, unit },
        amountOf(quantity),
      ];
    }
  }
  if (status === undefined) return;
  yield [`${prefix}_info`, { ...labels, container_id: status.containerID ?? '' }, 1];
  yield [`${prefix}_status_restarts_total`, labels, status.restartCount];
  const { state, lastState } = status;
  const states = {
    waiting: state.waiting,
    terminated: state.terminated,
    last_terminated: lastState.terminated,
  };
  for (const [name, { reason } = {}] of Object.entries(states))
    if (reason) yield [`${prefix}_status_${name}_reason`, { ...labels, reason }, 1];
}

function* podSeries({ metadata, spec, status }) {
  const labels = { namespace: metadata.namespace, pod: metadata.name, uid: metadata.uid };
  yield ['kube_pod_info', { ...labels, node: spec.nodeName ?? '' }, 1];
  yield* ownerSeries('pod', labels, metadata);
  for (const qos_class of ['BestEffort', 'Burstable', 'Guaranteed'])
    yield [
      'kube_pod_status_qos_class',
      { ...labels, qos_class },
      Number(status.qosClass === qos_class),
    ];
  for (const [prefix, containers = [], statuses = []] of [
    ['kube_pod_container', spec.containers, status.containerStatuses],
    ['kube_pod_init_container', spec.initContainers, status.initContainerStatuses],
  ]) {
    for (const container of containers) {
      const own = statuses.find(({ name }) => name === container.name);
      yield* containerSeries(
        prefix,
        { ...labels, container: container.name },
        spec.nodeName ?? '',
        container,
        own,
      );
    }
  }
}

async function allSeries() {
  const list = async (path) => (await (await fetch(`http://127.0.0.1:8001/${path}`)).json()).items;
  const owned = async (path, kind, label) =>
    (await list(path)).flatMap(({ metadata }) => [
      ...ownerSeries(kind, { namespace: metadata.namespace, [label]: metadata.name }, metadata),
    ]);
  return [
    ...(await list('api/v1/pods')).flatMap((pod) => [...podSeries(pod)]),
    ...(await owned('apis/apps/v1/replicasets', 'replicaset', 'replicaset')),
    ...(await owned('apis/batch/v1/jobs', 'job', 'job_name')),
  ];
}

const lineOf = ([name, labels, value]) =>
  `${name}{${Object.entries(labels).map(([key, text]) => `${key}="${text}"`)}} ${value}\n`;

createServer((_request, response) => {
  response.setHeader('content-type', 'text/plain; version=0.0.4');
  allSeries().then(
    (series) => response.end(series.map(lineOf).join('')),
    (error) => response.writeHead(503).end(error.message),
  );
}).listen(8080, '127.0.0.1');
