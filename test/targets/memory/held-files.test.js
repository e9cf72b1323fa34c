import assert from 'node:assert/strict';
import {
  mkdirSync,
  readdirSync,
  readlinkSync,
  renameSync,
  rmdirSync,
  writeFileSync,
} from 'node:fs';
import { unlessUnreadable } from '../../../dist/targets/kernel-files.js';
import { HeldFiles } from '../../../dist/targets/memory/held-files.js';
import { cgroupObstacle, makeCgroup } from '../../support/own-cgroup.js';
import { scratchFiles } from '../../support/scratch.js';
import { MIB } from '../../support/sizes.js';

const openIn = (directory) =>
  readdirSync('/proc/self/fd').filter((fd) =>
    unlessUnreadable(() => readlinkSync(`/proc/self/fd/${fd}`))?.startsWith(`${directory}/`),
  ).length;

describe("a cgroup's held files (skipped where no cgroup can be made below our own)", () => {
  let directory, name, held;
  beforeEach(function () {
    if (cgroupObstacle()) this.skip();
    ({ directory } = makeCgroup());
    name = readdirSync(directory).find((file) => /^memory.(limit_in_bytes|max)$/.test(file));
    held = new HeldFiles(directory);
  });
  afterEach(() => {
    held?.close();
    unlessUnreadable(() => rmdirSync(directory ?? ''));
  });
  const limitAfter = (mib) => {
    writeFileSync(`${directory}/${name}`, String(mib * MIB));
    return Number(held.read(name)) / MIB;
  };

  it('are opened once, read afresh, and let go', () => {
    assert.deepEqual([limitAfter(64), limitAfter(32), openIn(directory)], [64, 32, 1]);
    held.close();
    assert.deepEqual([limitAfter(16), openIn(directory)], [16, 0]);
  });

  it('follow a cgroup that is removed, and made again', () => {
    limitAfter(64);
    rmdirSync(directory);
    mkdirSync(directory);
    assert.deepEqual([limitAfter(32), limitAfter(16)], [32, 16]);
    rmdirSync(directory);
    assert.deepEqual([held.read(name), openIn(directory)], [undefined, 0]);
  });
});

describe('the files of a copy of a cgroup', () => {
  const path = scratchFiles();

  it('are not held, as they can be replaced', () => {
    const held = new HeldFiles(path('.'));
    const readAfter = (text) => {
      writeFileSync(path('new'), text);
      renameSync(path('new'), path('memory.max'));
      return held.read('memory.max');
    };
    assert.deepEqual([readAfter('1'), readAfter('2')], ['1', '2']);
  });
});
