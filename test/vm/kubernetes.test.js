import assert from 'node:assert/strict';
import { readFileSync, rmSync } from 'node:fs';
import { inCheckout, objectsOf } from '../support/chart.js';
import { containerIdOf, uidOf } from '../support/pods.js';
import { parseScrape, seriesOf } from '../support/scrape.js';
import { MIB } from '../support/sizes.js';
import { LONGEST_GUEST_MS, runInGuest } from './guest.js';
import { assembleImage } from './kubernetes-image.js';
import { buildFileUser } from './page-cache/file-user.js';

const ROOTFS = inCheckout('build/kubernetes-rootfs');
const WORKLOADS = {
  cart: { sizeMib: 256, hotMib: 96, pauseMs: 200 },
  search: { sizeMib: 256, hotMib: 128, pattern: 'scattered', pauseMs: 200 },
};
const POOL = { sizeMib: 96, hotMib: 48, shared: 2, pauseMs: 500 };
const READER = { fileMib: 96, hotMib: 32 };

const isWithinTenPercent = (bytes, pod) => Math.abs(bytes / MIB / WORKLOADS[pod].hotMib - 1) <= 0.1;
const podsIn = (scrape) =>
  seriesOf(parseScrape(scrape), 'memheat_backing_off')
    .map(({ labels }) => labels.pod)
    .sort();

describe('the manifest, under runc on a cgroup v2 node', () => {
  let result, output;

  before(async () => {
    const { DaemonSet } = objectsOf(readFileSync(inCheckout('deploy/memheat.yaml'), 'utf8'));
    const agentPod = DaemonSet.spec.template.spec;
    // Emulation beside other guests makes all work some 60 times dearer, so the budget grows to match.
    agentPod.containers[0].env.push({ name: 'MEMHEAT_CPU_BUDGET', value: '60%' });
    await buildFileUser();
    const image = assembleImage(ROOTFS);
    const input = { image, agentPod, workloads: WORKLOADS, pool: POOL, reader: READER };
    const guest = await runInGuest({
      script: `unshare --net sh -c 'busybox ip link set lo up && node test/vm/kubernetes-node.js'`,
      files: { 'input.json': JSON.stringify(input) },
      timeoutMs: LONGEST_GUEST_MS,
    });
    output = guest.output;
    assert.equal(guest.status, 0, output);
    result = JSON.parse(guest.files['result.json']);
  });
  after(() => rmSync(ROOTFS, { recursive: true, force: true }));

  for (const pod of Object.keys(WORKLOADS)) {
    it(`measures and names ${pod} to within 10%`, () => {
      const wanted = { pod, window: '10s' };
      const [series] = seriesOf(parseScrape(result.scrape), 'memheat_working_set_bytes', wanted);
      assert.ok(series, `${output}\n${result.scrape}`);
      const ids = { pod_uid: uidOf(pod), container_id: containerIdOf(pod) };
      assert.deepEqual(series.labels, { ...wanted, namespace: 'shop', container: 'app', ...ids });
      const figures = `${(series.value / MIB).toFixed(1)} MiB of ${WORKLOADS[pod].hotMib}`;
      console.log(`      ${pod}: ${figures}`);
      assert.ok(isWithinTenPercent(series.value, pod), `${figures}\n${result.scrape}`);
    });
  }

  for (const [pod, what, { hotMib }, tolerance] of [
    ['pool', 'a pool that another user’s processes share', POOL, 0.1],
    ['reader', 'page cache that is read by system call', READER, 0.15],
  ]) {
    it(`measures ${what}`, () => {
      const series = parseScrape(result.scrape);
      const mibOf = (name, labels) =>
        seriesOf(series, name, { pod, ...labels }).reduce((sum, { value }) => sum + value / MIB, 0);
      const mib = mibOf('memheat_working_set_bytes', { window: '10s' });
      const unobserved = mibOf('memheat_unobserved_bytes') / mibOf('memheat_resident_bytes');
      const figures = `${mib.toFixed(1)} MiB of ${hotMib}, ${(unobserved * 100).toFixed(1)}% unobserved`;
      console.log(`      ${pod}: ${figures}`);
      const isRight = Math.abs(mib / hotMib - 1) <= tolerance && unobserved <= 0.05;
      assert.ok(isRight, `${figures}\n${output}\n${result.scrape}`);
    });
  }

  it('follows pods that come and go, skips sandboxes and itself, and stops cleanly', () => {
    assert.deepEqual(podsIn(result.scrape), ['cart', 'latecomer', 'pool', 'reader', 'search']);
    assert.deepEqual(podsIn(result.scrapeAfterDeletion), ['latecomer', 'pool', 'reader', 'search']);
    assert.equal(result.exitStatus, 0, output);
  });

  it('needs each capability that it asks for, and gives no wrong figure without it', () => {
    const targetOf = ({ stdout }) => JSON.parse(stdout).targets[0];
    const { nothing: control, ...reduced } = result.without;
    assert.ok(isWithinTenPercent(targetOf(control).windows.at(-1).bytes, 'cart'), control.stdout);
    for (const [capability, run] of Object.entries(reduced)) {
      if (capability === 'DAC_OVERRIDE') {
        // Only sweeps need it, and these workloads' memory is private.
        assert.ok(isWithinTenPercent(targetOf(run).windows.at(-1).bytes, 'cart'), run.stdout);
        continue;
      }
      if (run.status === 1) continue;
      const { unobservedBytes, residentBytes } = targetOf(run);
      const isHonest = unobservedBytes > 0.9 * residentBytes;
      assert.ok(isHonest, `without ${capability}: ${run.stdout}\n${output}`);
    }
  });
});
