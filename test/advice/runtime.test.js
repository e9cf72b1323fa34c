import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync } from 'node:fs';
import { heapRuntimeOf } from '../../dist/advice/runtime.js';
import { findProgram } from '../support/find-program.js';
import { scratchFiles } from '../support/scratch.js';

describe('a runtime whose heap follows its limit', () => {
  const path = scratchFiles();
  function runtimeOf(program, name = '') {
    mkdirSync(path('7'));
    symlinkSync(program, path('7/exe'));
    return heapRuntimeOf(
      [
        { pid: 6, name },
        { pid: 7, name },
      ],
      path(''),
    );
  }

  it('is a JVM by its library', async () => {
    assert.equal(await runtimeOf(process.execPath, '/opt/lib/server/libjvm.so (deleted)'), 'JVM');
  });
  it('is Go by the sections of a real Go program', async () => {
    assert.equal(await runtimeOf(findProgram('promtool')), 'Go');
  });
  it('is neither for another program', async () => {
    assert.equal(await runtimeOf(process.execPath), undefined);
  });
  it('is neither for a broken ELF file', async () => {
    const broken = Buffer.concat([Buffer.from('\x7fELF\x02'), Buffer.alloc(80, 0xff)]);
    assert.equal(await runtimeOf(path('broken', broken)), undefined);
  });
});
