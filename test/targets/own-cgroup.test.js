import assert from 'node:assert/strict';
import { locateMemoryCgroup } from '../../dist/targets/command-cgroup/own-cgroup.js';

const mount = (root, point, type, options = 'rw') =>
  `30 25 0:26 ${root} ${point} rw shared:9 - ${type} ${type} ${options}`;
const V2 = mount('/', '/sys/fs/cgroup', 'cgroup2');

describe("finding one's own memory cgroup", () => {
  for (const [where, listing, mounts, directory, version] of [
    ['on version 2', '0::/a/b.scope', [V2], '/sys/fs/cgroup/a/b.scope', 2],
    ['at the root of a namespace', '0::/', [V2], '/sys/fs/cgroup', 2],
    [
      'on a hybrid node',
      '4:memory:/a\n3:cpu:/b\n0::/c',
      [
        mount('/', '/my\\040memory', 'cgroup', 'rw,memory'),
        mount('/', '/cpu', 'cgroup', 'cpu'),
        V2,
      ],
      '/my memory/a',
      1,
    ],
    [
      'in a container that sees only its own part',
      '4:memory:/docker/1f/job',
      [mount('/docker/1f', '/memory', 'cgroup', 'rw,memory')],
      '/memory/job',
      1,
    ],
  ]) {
    it(`works ${where}`, () =>
      assert.deepEqual(locateMemoryCgroup(listing, mounts.join('\n')), { directory, version }));
  }

  it('refuses what lies outside the mounts, or would change more than memory', () => {
    for (const [listing, mounts, why] of [
      ['0::/../other', V2, /not mounted/],
      ['4:memory:/docker/1f2', mount('/docker/1f', '/m', 'cgroup', 'memory'), /not mounted/],
      ['4:cpu,memory:/', mount('/', '/m', 'cgroup', 'cpu,memory'), /more than memory/],
    ])
      assert.throws(() => locateMemoryCgroup(listing, mounts), why);
  });
});
