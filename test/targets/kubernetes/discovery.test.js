import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { loadSettings } from '../../../dist/config/load.js';
import { discoverContainers } from '../../../dist/targets/kubernetes/discovery.js';
import { ApiServer, NODE_NAME } from '../../support/api-server.js';
import { eventually } from '../../support/eventually.js';
import { CgroupFixture, cgroupPathOf, containerIdOf, podNamed, uidOf } from '../../support/pods.js';
import { recordingLog } from '../../support/recording-log.js';

const [WORKLOAD, PAUSE, AGENT, DEAD, GVISOR] = [101, 102, 103, 104, 105];

describe('container discovery', () => {
  let cgroups, procfs, api, log, discovery, targets, watchCalls, refuse, status, decisions;
  const registry = {
    async watch(spec) {
      watchCalls++;
      if (refuse?.(spec)) throw new Error('too many targets');
      targets.set(spec.id, spec);
    },
    relabel: (id, labels) => targets.set(id, { ...targets.get(id), labels }),
    unwatch: (id) => assert.ok(targets.delete(id)),
    reportDiscovery: (latest) => (status = latest),
  };
  const nameOf = ({ labels }) => `${labels.pod ?? '?'}/${labels.container ?? '?'}`;
  const names = () => [...targets.values()].map(nameOf).sort();
  const directories = () => [...targets.values()].map(({ directory }) => directory).sort();
  const becomes = (expected) => eventually(() => assert.deepEqual(names(), expected));

  function runPod(name, options) {
    api.put(podNamed(name, options));
    return cgroups.add(cgroupPathOf(name), [WORKLOAD]);
  }

  async function discover(flags) {
    const defaults = {
      'path.cgroupfs': cgroups.root,
      'path.procfs': procfs.root,
      'kubernetes.scan-interval': '100ms',
      'kubernetes.api-server': api.url,
      'kubernetes.credentials': api.credentials,
      'kubernetes.node-name': NODE_NAME,
    };
    const input = { flags: { ...defaults, ...flags }, command: [], environment: {} };
    discovery = await discoverContainers(registry, loadSettings(input), log);
  }
  const WITHOUT_API = { 'kubernetes.api-server': 'off' };

  beforeEach(async () => {
    [cgroups, procfs, log] = [new CgroupFixture(), new CgroupFixture(), recordingLog()];
    [targets, watchCalls, refuse, discovery] = [new Map(), 0];
    decisions = [];
    log.debug = (message) => decisions.push(message);
    api = await new ApiServer().start();
    for (const [pid, comm] of [
      [WORKLOAD, 'redis'],
      [PAUSE, 'pause'],
      [AGENT, 'node'],
      [GVISOR, 'exe'],
    ]) {
      mkdirSync(`${procfs.root}/${pid}`);
      writeFileSync(`${procfs.root}/${pid}/comm`, `${comm}\n`);
    }
    writeFileSync(`${procfs.root}/${GVISOR}/cmdline`, 'runsc-sandbox\0--root=/run\0');
    symlinkSync(String(AGENT), `${procfs.root}/self`);
  });
  afterEach(async () => {
    await discovery?.stop();
    await api.close();
    cgroups.remove();
    procfs.remove();
  });

  it('labels from the path alone without an API server', async () => {
    const directory = runPod('cart');
    await discover(WITHOUT_API);
    const [{ type, labels }] = targets.values();
    assert.deepEqual([type, directories()], ['cgroup', [directory]]);
    assert.deepEqual(labels, { pod_uid: uidOf('cart'), container_id: containerIdOf('cart') });
  });

  it('skips pause containers, sandboxes, itself, the dead and system services', async () => {
    cgroups.add(cgroupPathOf('a', 'sandbox'), [PAUSE]);
    cgroups.add(cgroupPathOf('a', 'gvisor'), [WORKLOAD, GVISOR]);
    cgroups.add(cgroupPathOf('a', 'agent'), [WORKLOAD, AGENT]);
    cgroups.add(cgroupPathOf('a', 'exited'), []);
    cgroups.add(cgroupPathOf('a', 'dead'), [DEAD]);
    cgroups.add('system.slice/sshd.service', [WORKLOAD]);
    const leaf = cgroups.add(`${cgroupPathOf('a')}/container`, [WORKLOAD]);
    await discover(WITHOUT_API);
    assert.deepEqual(directories(), [dirname(leaf)]);
  });

  it('believes the memory hierarchy on v1 and hybrid nodes', async () => {
    const directory = cgroups.add(`memory/${cgroupPathOf('a')}`, [WORKLOAD]);
    for (const other of ['cpu', 'unified'])
      cgroups.add(`${other}/${cgroupPathOf('b')}`, [WORKLOAD]);
    await discover(WITHOUT_API);
    assert.deepEqual(directories(), [directory]);
  });

  it('is not misled on v2 by a cgroup called memory', async () => {
    writeFileSync(join(cgroups.root, 'cgroup.controllers'), 'memory\n');
    cgroups.add('memory', []);
    const directory = runPod('a');
    await discover(WITHOUT_API);
    assert.deepEqual(directories(), [directory]);
  });

  it('watches a container once, though it has two cgroups', async () => {
    runPod('a');
    cgroups.add(`kubepods/pod${uidOf('a')}/${containerIdOf('a')}`, [WORKLOAD]);
    await discover();
    assert.deepEqual(names(), ['a/app']);
  });

  it('names regular, init and ephemeral containers and static pods, but no sandbox', async () => {
    const statuses = {
      containerStatuses: ['app'],
      initContainerStatuses: ['init'],
      ephemeralContainerStatuses: ['debug'],
    };
    runPod('cart', { statuses });
    for (const name of ['init', 'debug', 'sandbox'])
      cgroups.add(cgroupPathOf('cart', name), [WORKLOAD]);
    const hash = 'ab'.repeat(16);
    api.put(podNamed('etcd', { annotations: { 'kubernetes.io/config.mirror': hash } }));
    cgroups.add(cgroupPathOf('etcd', 'app', hash), [WORKLOAD]);
    await discover();
    assert.deepEqual(names(), ['cart/app', 'cart/debug', 'cart/init', 'etcd/app']);
  });

  it('follows containers that start, are replaced, empty and go', async () => {
    await discover();
    assert.match(log.warnings[0], /no pod's cgroup/);
    runPod('a');
    runPod('b');
    await becomes(['a/app', 'b/app']);
    cgroups.remove(cgroupPathOf('a'));
    cgroups.add(cgroupPathOf('a', 'again'), [WORKLOAD]);
    api.put(podNamed('a', { statuses: { containerStatuses: ['again'] } }));
    await becomes(['a/again', 'b/app']);
    cgroups.add(cgroupPathOf('b'), []);
    await becomes(['a/again']);
    cgroups.remove('kubepods.slice');
    await becomes([]);
  });

  it('measures while the API server is down, and names the same target when it is back', async () => {
    runPod('a');
    await api.halt();
    await discover({ 'kubernetes.unknown-pod-wait': '0s' });
    assert.deepEqual(names(), ['?/?']);
    await api.start(api.port);
    await becomes(['a/app']);
    assert.equal(watchCalls, 1);

    await api.halt();
    cgroups.add(cgroupPathOf('a', 'restarted'), [WORKLOAD]);
    await becomes(['a/?', 'a/app']);
  });

  it('leaves an unknown pod alone while it may have opted out, and says so', async () => {
    runPod('shy', { annotations: { 'memheat/ignore': 'true' } });
    runPod('a');
    await api.halt();
    await discover();
    assert.deepEqual([status.isApiServerUp, status.waitingContainers], [false, 2]);
    await api.start(api.port);
    await becomes(['a/app']);
    assert.equal(watchCalls, 1);
    assert.deepEqual(status, { isApiServerUp: true, waitingContainers: 0, problem: undefined });
    assert.equal(decisions.length, 4, 'each decision is logged once');
    assert.match(decisions[0], /is not watched: its pod is not known yet/);
    assert.match(decisions.join('\n'), /\(shop\/shy\/app\) is not watched: .*memheat\/ignore/);
    assert.match(decisions.join('\n'), /\(shop\/a\/app\) is watched/);
  });

  it('measures an unknown pod once the wait is over', async () => {
    cgroups.add(cgroupPathOf('unlisted'), [WORKLOAD]);
    await discover({ 'kubernetes.unknown-pod-wait': '500ms' });
    assert.match(decisions[0], /not watched/);
    await becomes(['?/?']);
  });

  it('does not take a sandbox for a container when the API server goes away', async () => {
    runPod('boxed', { runtimeClassName: 'kata' });
    cgroups.add(cgroupPathOf('boxed', 'sandbox'), [WORKLOAD]);
    runPod('plain');
    await discover({ 'kubernetes.unknown-pod-wait': '0s' });
    await api.halt();
    cgroups.add(cgroupPathOf('plain', 'restarted'), [WORKLOAD]);
    await becomes(['boxed/app', 'plain/?', 'plain/app']);
  });

  it('reports a problem while a refusal leaves it nothing to watch', async () => {
    runPod('a');
    api.fault = (response) => response.writeHead(403).end('{"message":"pods is forbidden"}');
    await discover({ 'kubernetes.namespace': ['shop'], 'kubernetes.unknown-pod-wait': '0s' });
    assert.deepEqual([names(), status.isApiServerUp], [[], false]);
    assert.match(status.problem, /nothing is watched.*403: pods is forbidden/);
    api.fault = undefined;
    await eventually(() => assert.deepEqual([names(), status.problem], [['a/app'], undefined]));
  });

  it('honours the opt-out, and remembers it and the names after a pod is deleted', async () => {
    runPod('a');
    runPod('b');
    await discover();
    api.put(podNamed('b', { annotations: { 'memheat/ignore': 'true' } }));
    await becomes(['a/app']);
    for (const name of ['a', 'b']) api.delete(podNamed(name));
    runPod('c');
    await becomes(['a/app', 'c/app']);
  });

  it('selects by namespace and label', async () => {
    const labels = { tier: 'web' };
    runPod('chosen', { labels });
    runPod('unlabelled');
    runPod('foreign', { labels, namespace: 'other' });
    runPod('excluded', { labels, namespace: 'system' });
    await discover({
      'kubernetes.namespace': ['shop', 'system'],
      'kubernetes.exclude-namespace': ['system'],
      'kubernetes.selector': 'tier=web',
    });
    assert.deepEqual(names(), ['chosen/app']);
    api.put(podNamed('chosen'));
    api.put(podNamed('unlabelled', { labels }));
    await becomes(['unlabelled/app']);
  });

  it('tries a refused container again, and watches the others meanwhile', async () => {
    runPod('a');
    runPod('b');
    refuse = ({ labels }) => labels.pod === 'a';
    await discover();
    assert.deepEqual(names(), ['b/app']);
    assert.match(log.warnings[0], /too many targets/);
    refuse = undefined;
    await becomes(['a/app', 'b/app']);
  });

  it('says what is wrong with its set-up', async () => {
    await assert.rejects(discover({ 'path.cgroupfs': '/nonexistent' }), /--path.cgroupfs/);
    const selective = { ...WITHOUT_API, 'kubernetes.namespace': ['shop'] };
    await assert.rejects(discover(selective), /needs an API server/);
    cgroups.add(cgroupPathOf('a'), [0, 0]);
    await discover(WITHOUT_API);
    assert.match(log.warnings[0], /hostPID/);
  });
});
