// Every tree and socket here is the test's own.
import assert from 'node:assert/strict';
import { loadSettings } from '../../../dist/config/load.js';
import { targetName } from '../../../dist/model/names.js';
import { discoverHost } from '../../../dist/targets/host/discovery.js';
import { namedSpecs } from '../../../dist/targets/specs.js';
import { startRuntime } from '../../support/container-runtime.js';
import { eventually } from '../../support/eventually.js';
import { ownedByEachTest } from '../../support/kernel.js';
import { CgroupFixture } from '../../support/pods.js';
import { recordingLog } from '../../support/recording-log.js';
import { scratchFiles } from '../../support/scratch.js';

const [A, B, C, D, E, F] = [...'abcdef'].map((digit) => digit.repeat(64));
const USER = 'user.slice/user-1000.slice/user@1000.service';
const WEB = { Id: A, Names: ['/proxy/web', '/web'], Image: 'nginx:1' };

describe("a host's containers and services", () => {
  const own = ownedByEachTest();
  const path = scratchFiles();
  let tree, log, targets, notifyGone;
  beforeEach(() => {
    [tree, log, targets] = [new CgroupFixture(), recordingLog(), new Map()];
    own({ stop: () => tree.remove() });
  });

  const add = (...paths) => paths.forEach((cgroup) => tree.add(cgroup, []));
  const settings = (flags) => {
    const fixed = { 'host.docker': 'off', 'host.podman': 'off', 'host.scan-interval': '100ms' };
    const all = { ...fixed, ...flags, 'path.cgroupfs': tree.root };
    return loadSettings({ flags: all, command: [], environment: {} });
  };
  async function discover(flags) {
    const registry = {
      watch: async (spec) => void targets.set(spec.id, spec),
      relabel: (id, labels) => targets.set(id, { ...targets.get(id), labels }),
      unwatch: (id) => targets.delete(id),
      onGone: (listener) => ((notifyGone = listener), () => {}),
    };
    own(await discoverHost(registry, settings(flags), log));
  }
  const names = () => [...targets.values()].map(targetName).sort();
  const labels = () => [...targets.values()].map((spec) => spec.labels);

  it('are each found once, without the helpers of runtimes', async () => {
    add(
      `system.slice/docker-${A}.scope/system.slice/inner.service`,
      `docker/${B}`,
      `machine.slice/libpod-${C}.scope/container`,
      `machine.slice/libpod-conmon-${C}.scope`,
      'libpod_parent/conmon',
      `${USER}/user.slice/libpod-${D}.scope`,
      `${USER}/app.slice/dbus.service`,
      `${USER}/init.scope`,
      `system.slice/quadlet.service/libpod-payload-${E}`,
      'system.slice/quadlet.service/runtime',
      `system.slice/nerdctl-${F}.scope`,
      'default/by-ctr',
      'lxc.payload.guest/init.scope',
      'lxc.monitor.guest',
      'lxc.pivot',
      String.raw`system.slice/system-getty.slice/getty@caf\xc3\xa9\x2d1.service`,
      'system.slice/outer.service/inner.service',
      'system.slice/_cpu.service',
      'user.slice/user-1000.slice/session-2.scope',
    );
    await discover();
    const ids = [A, B, C, D, E, F].map((id) => id.slice(0, 12));
    const others = [
      'by-ctr',
      'cpu.service',
      'dbus.service (uid 1000)',
      'getty@café-1.service',
      'guest',
      'outer.service',
    ];
    assert.deepEqual(names(), [...ids, ...others].sort());
    assert.deepEqual(log.warnings, []);
  });

  it("come from memory's hierarchy on version 1, and rootless ones from systemd's", async () => {
    for (const hierarchy of ['memory', 'systemd', 'cpu']) add(`${hierarchy}/docker/${A}`);
    add(`memory/${USER}`, `systemd/${USER}/user.slice/libpod-${B}.scope`);
    await discover();
    assert.deepEqual(
      [...targets.values()].map(({ directory }) => directory.slice(tree.root.length)),
      [`/memory/docker/${A}`, `/systemd/${USER}/user.slice/libpod-${B}.scope`],
    );
  });

  it('start with their names, which are only read, and come and go', async () => {
    const docker = own(await startRuntime(path('docker'), [WEB]));
    const podman = own(await startRuntime(path('podman'), [{ Id: B, Names: ['db'], Image: 'pg' }]));
    add(`docker/${A}`, 'system.slice/a.service');
    await discover({ 'host.docker': `unix://${docker.socket}`, 'host.podman': podman.socket });
    await eventually(() =>
      assert.deepEqual(labels(), [
        { cgroup: `/docker/${A}`, container_id: A, name: 'web', image: 'nginx:1' },
        { cgroup: '/system.slice/a.service', unit: 'a.service' },
      ]),
    );
    assert.deepEqual([docker.requests, podman.requests], [['GET /containers/json'], []]);

    add(`machine.slice/libpod-${B}.scope`);
    tree.remove('docker');
    await eventually(() => assert.deepEqual(names(), ['a.service', 'db']));

    // As when a service restarts between two scans.
    const [id] = targets.keys();
    targets.delete(id);
    notifyGone({ id });
    await eventually(() => assert.deepEqual(names(), ['a.service', 'db']));
  });

  const FAULTS = {
    'never answers': () => {},
    'answers 500': (response) => response.writeHead(500).end(),
    'answers HTML': (response) => response.end('<html>'),
    'answers no list': (response) => response.end('{"Id":1}'),
    'answers odd entries': (response) =>
      response.end(`[null,7,{"Id":"${A}","Names":{},"Image":[]}]`),
    'answers too much': (response) => response.end(Buffer.alloc(17 * 2 ** 20, ' ')),
    'hangs up': (response) => response.write('[', () => response.destroy()),
  };
  for (const [fault, answer] of Object.entries(FAULTS)) {
    it(`lose only their names to a runtime that ${fault}`, async () => {
      const docker = Object.assign(own(await startRuntime(path('docker'))), { answer });
      add(`docker/${A}`);
      await discover({ 'host.docker': docker.socket });
      assert.deepEqual(labels(), [{ cgroup: `/docker/${A}`, container_id: A }]);
    });
  }

  it('get their names when a runtime that was down comes up', async () => {
    add(`docker/${A}`);
    await discover({ 'host.docker': path('docker') });
    assert.match(log.warnings.join(), /go by their ids.*no such socket/);
    own(await startRuntime(path('docker'), [WEB]));
    await eventually(() => assert.deepEqual(names(), ['web']));
    assert.equal(log.warnings.length, 1);
  });

  it('can be named as people know them', async () => {
    const docker = own(await startRuntime(path('docker'), [WEB]));
    add(`docker/${A}`, 'system.slice/redis.service', `${USER}/app.slice/redis.service`);
    const find = async (flags) =>
      (await namedSpecs(settings({ 'host.docker': docker.socket, ...flags }), log)).map(
        ({ directory }) => directory.slice(tree.root.length),
      );
    for (const flags of [
      { container: 'web' },
      { container: 'aaaaaa' },
      { cgroup: 'web', container: A },
    ])
      assert.deepEqual(await find(flags), [`/docker/${A}`]);
    for (const flags of [
      { unit: 'redis' },
      { cgroup: 'redis.service' },
      { cgroup: '0::/system.slice/redis.service\n' },
      { cgroup: '5:cpu,cpuacct:/\n4:memory:/system.slice/redis.service\n0::/' },
    ])
      assert.deepEqual(await find(flags), ['/system.slice/redis.service']);
    await assert.rejects(
      find({ unit: 'reddis' }),
      /no running unit "reddis".*did you mean "redis"/,
    );
    await assert.rejects(find({ container: 'redis' }), /no running container "redis"/);
  });
});
