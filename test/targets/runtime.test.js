import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync } from 'node:fs';
import { heapOf } from '../../dist/targets/heap-settings.js';
import { runtimeOf } from '../../dist/targets/runtime.js';
import { findProgram } from '../support/find-program.js';
import { scratchFiles } from '../support/scratch.js';
import { MIB } from '../support/sizes.js';

describe("a process's runtime", () => {
  const path = scratchFiles();
  function runtimeFor(program, name = '') {
    mkdirSync(path('7'));
    symlinkSync(program, path('7/exe'));
    return runtimeOf(path('7'), [{ name }]);
  }

  it('is a JVM by its library', () => {
    assert.equal(runtimeFor('/bin/sh', '/opt/lib/server/libjvm.so (deleted)'), 'JVM');
  });
  it('is Go by the sections of a real Go program', () => {
    assert.equal(runtimeFor(findProgram('promtool')), 'Go');
  });
  it('is Node by its name', () => {
    assert.equal(runtimeFor(process.execPath), 'Node');
  });
  it('is none for another program', () => {
    assert.equal(runtimeFor('/bin/sh'), undefined);
  });
  it('is none for a broken ELF file', () => {
    const broken = Buffer.concat([Buffer.from('\x7fELF\x02'), Buffer.alloc(80, 0xff)]);
    assert.equal(runtimeFor(path('node_exporter', broken)), undefined);
  });
});

describe("a runtime's heap", () => {
  const CASES = [
    ['JVM', '-Xms1g -Xmx2g', {}, 2048],
    ['JVM', '-XX:MaxHeapSize=512M', { JAVA_TOOL_OPTIONS: '-Xmx1g' }, 512],
    ['JVM', '-Xmx2g', { _JAVA_OPTIONS: '-Dx=1 -Xmx300m' }, 300],
    ['JVM', '', { JDK_JAVA_OPTIONS: '-XX:MaxRAMPercentage=75.0' }, undefined, 0.75],
    ['JVM', '', {}, undefined, 0.25],
    ['Go', '', { GOMEMLIMIT: '2GiB' }, 2048],
    ['Go', '', { GOMEMLIMIT: 'off' }],
    ['Node', '', { NODE_OPTIONS: '--max_old_space_size=900' }, 900],
    ['Node', '', {}, undefined, 0.5],
    ['.NET', '', { DOTNET_GCHeapHardLimit: '0x20000000' }, 512],
    ['.NET', '', { DOTNET_GCHeapHardLimitPercent: '32' }, undefined, 0.5],
    ['PostgreSQL', '', {}, 140],
  ];
  for (const [runtime, args, environment, mib, share] of CASES) {
    it(`is read for ${runtime} from "${args}" and ${JSON.stringify(environment)}`, () => {
      const heap = heapOf(runtime, { args: args.split(' '), environment, sharedBytes: 140 * MIB });
      assert.deepEqual([heap.ceilingBytes, heap.limitShare], [mib && mib * MIB, share]);
    });
  }
});
