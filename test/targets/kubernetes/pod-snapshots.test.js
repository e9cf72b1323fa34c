import assert from 'node:assert/strict';
import { dirname } from 'node:path';
import { podCgroupOf } from '../../../dist/targets/kubernetes/cgroup-path.js';
import { podSnapshots } from '../../../dist/targets/kubernetes/pod-snapshots.js';
import { POD } from '../../../dist/targets/kubernetes/pod.js';
import { NodeFixture } from '../../support/node-fixture.js';
import { cgroupPathOf, containerIdOf, podNamed, uidOf } from '../../support/pods.js';
import { MIB } from '../../support/sizes.js';

const EVERY_POD = { namespaces: [], excludedNamespaces: [] };
const FILES = {
  2: (charged, cache, shmem) => ({
    'memory.current': charged * MIB,
    'memory.stat': { file: cache * MIB, shmem: shmem * MIB },
    'memory.max': 512 * MIB,
    'memory.peak': 500 * MIB,
    'memory.events': { oom_kill: 2 },
  }),
  1: (charged, cache, shmem) => ({
    'memory.usage_in_bytes': charged * MIB,
    'memory.stat': { cache: 0, shmem: 0, total_cache: cache * MIB, total_shmem: shmem * MIB },
    'memory.limit_in_bytes': 512 * MIB,
    'memory.max_usage_in_bytes': 500 * MIB,
  }),
};

describe("a pod's own memory", () => {
  let node;
  beforeEach(() => (node = new NodeFixture()));
  afterEach(() => node.close());

  function snapshotsOf(version, metadata) {
    node.write(dirname(cgroupPathOf('cart')), FILES[version](433, 390, 85));
    const directory = node.write(cgroupPathOf('cart'), FILES[version](48, 10, 5));
    const container = {
      directory,
      podUid: uidOf('cart'),
      pod: POD.parse(podNamed('cart', metadata)),
    };
    return podSnapshots([container], EVERY_POD, version === 2);
  }

  for (const version of [1, 2]) {
    it(`is its whole charge, with what no running container holds, on cgroup v${version}`, () => {
      const [{ labels, chargedBytes, limitBytes, peakBytes, oomKills, leftoverBytes }] =
        snapshotsOf(version);
      assert.deepEqual(labels, { namespace: 'shop', pod: 'cart', pod_uid: uidOf('cart') });
      assert.deepEqual([chargedBytes, limitBytes, peakBytes], [433 * MIB, 512 * MIB, 500 * MIB]);
      assert.deepEqual(leftoverBytes, { shmem: 80 * MIB, file: 300 * MIB, other: 5 * MIB });
      assert.equal(oomKills, version === 2 ? 2 : undefined);
    });
  }

  it('is not read for a pod that has opted out', () => {
    assert.deepEqual(snapshotsOf(2, { annotations: { 'memheat/ignore': 'true' } }), []);
  });

  it('is never taken from a cgroup that is not the pod’s', () => {
    const outside = `/system.slice/containerd.service/kubepods-pod${uidOf('a')}.slice:cri-containerd:${containerIdOf('a')}`;
    assert.equal(podCgroupOf(outside), undefined);
    assert.equal(
      podCgroupOf(`/kubepods/pod${uidOf('a')}/${containerIdOf('a')}`),
      `/kubepods/pod${uidOf('a')}`,
    );
  });
});
