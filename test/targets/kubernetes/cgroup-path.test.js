import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { containerOfCgroup } from '../../../dist/targets/kubernetes/cgroup-path.js';

const SEEDED = { seed: 1, numRuns: 1000 };
const REAL_LAYOUTS = new URL('../../../../shared/cgroup-paths.tsv', import.meta.url);

const hex = (length) =>
  fc.string({ unit: fc.constantFrom(...'0123456789abcdef'), minLength: length, maxLength: length });

function podSlice({ podUid, qos }, prefix = '') {
  const parent = `${prefix}kubepods${qos && `-${qos}`}`;
  return { parent, slice: `${parent}-pod${podUid.replaceAll('-', '_')}.slice` };
}

const PODS = {
  cgroupfs: ({ podUid, qos }) => `/kubepods${qos && `/${qos}`}/pod${podUid}`,
  systemd: (pod) => `/${podSlice(pod).parent}.slice/${podSlice(pod).slice}`,
  kind: (pod) => `/kubelet.slice/${podSlice(pod, 'kubelet-').slice}`,
};
const LAYOUTS = [
  (c) => `${PODS.cgroupfs(c)}/${c.containerId}`,
  (c) => `${PODS.cgroupfs(c)}/${c.runtime}-${c.containerId}`,
  (c) => `${PODS.systemd(c)}/${c.runtime}-${c.containerId}.scope`,
  (c) => `${PODS.kind(c)}/${c.runtime}-${c.containerId}.scope`,
  (c) => `/system.slice/containerd.service/${podSlice(c).slice}:${c.runtime}:${c.containerId}`,
];
const container = fc.record({
  podUid: fc.oneof(fc.uuid(), hex(32)),
  containerId: hex(64),
  qos: fc.constantFrom('', 'burstable', 'besteffort'),
  runtime: fc.constantFrom('crio', 'docker', 'cri-containerd'),
  layout: fc.constantFrom(...LAYOUTS),
});
const pathOf = (c) => c.layout(c);

describe('cgroup paths', () => {
  it('give the pod and container in every layout, whatever lies above and below', () => {
    const above = fc.oneof(
      fc.constantFrom('', '/custom'),
      hex(64).map((id) => `/docker/${id}`),
    );
    const below = fc.oneof(fc.constantFrom('', '/container', '/a/b'), container.map(pathOf));
    const property = fc.property(above, container, below, (prefix, c, suffix) => {
      const expected = { podUid: c.podUid, containerId: c.containerId };
      assert.deepEqual(containerOfCgroup(prefix + pathOf(c) + suffix), expected);
    });
    fc.assert(property, SEEDED);
  });

  it('give nothing for a pod itself, a monitor, a damaged id or a container outside Kubernetes', () => {
    const property = fc.property(container, (c) => {
      const paths = [
        ...Object.values(PODS).map((pod) => pod(c)),
        pathOf({ ...c, containerId: c.containerId.slice(1) }),
        pathOf({ ...c, containerId: `${c.containerId}0` }),
        `${PODS.systemd(c)}/crio-conmon-${c.containerId}.scope`,
        `/system.slice/docker-${c.containerId}.scope`,
        `/machine.slice/pod${c.podUid}/${c.containerId}`,
      ];
      for (const path of paths) assert.equal(containerOfCgroup(path), undefined, path);
    });
    fc.assert(property, SEEDED);
  });

  const isPresent = existsSync(REAL_LAYOUTS);
  (isPresent ? it : it.skip)('match real nodes (needs ../shared/cgroup-paths.tsv)', () => {
    const rows = readFileSync(REAL_LAYOUTS, 'utf8').trim().split('\n').slice(1);
    assert.ok(rows.length > 10);
    for (const [layout, path, podUid, containerId] of rows.map((row) => row.split('\t'))) {
      assert.deepEqual(
        containerOfCgroup(path),
        podUid ? { podUid, containerId } : undefined,
        layout,
      );
    }
  });
});
