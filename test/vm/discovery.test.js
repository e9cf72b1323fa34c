import assert from 'node:assert/strict';
import { assertNear } from '../support/kernel.js';
import { containerIdOf, uidOf } from '../support/pods.js';
import { MIB } from '../support/sizes.js';
import { callInGuest } from './call.js';
import { LONGEST_GUEST_MS } from './guest.js';
import { IS_FULL_MATRIX } from './kernels.js';

const [POD_UID, IN_POD, IN_DOCKER] = [uidOf('cart'), containerIdOf('cart'), containerIdOf('web')];
const HOT_MIB_BY_PATH = {
  pods: { [`kubepods/burstable/pod${POD_UID}/${IN_POD}`]: 16 },
  host: { [`docker/${IN_DOCKER}`]: 12, 'system.slice/my-app.service': 20 },
};

for (const cgroups of IS_FULL_MATRIX ? ['v1', 'hybrid'] : ['v1']) {
  describe(`discovery on a node whose cgroups are ${cgroups}`, () => {
    let found;
    before(async () => {
      const guest = { kernel: 'debian-6.1', cgroups, cpus: 1, timeoutMs: LONGEST_GUEST_MS };
      found = await callInGuest('test/vm/discovery-trial.js', HOT_MIB_BY_PATH, guest);
    });

    function assertMeasured(target, hotMib) {
      assertNear(target.bytes, hotMib * MIB, 0.1, 'accessed');
      assertNear(target.chargedBytes, 32 * MIB, 0.1, 'charged');
    }

    it("follows a pod's container from its start to its end", () => {
      const [container] = found.pods;
      assert.deepEqual(container.labels, { pod_uid: POD_UID, container_id: IN_POD });
      assertMeasured(container, 16);
    });

    it('does so for a Docker container and a service', () => {
      const labelled = (name, value) => found.host.find(({ labels }) => labels[name] === value);
      assertMeasured(labelled('container_id', IN_DOCKER), 12);
      assertMeasured(labelled('unit', 'my-app.service'), 20);
    });
  });
}
