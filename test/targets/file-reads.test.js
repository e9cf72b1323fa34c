import assert from 'node:assert/strict';
import { mkdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { FileReads } from '../../dist/targets/file-reads.js';
import { scratchFiles } from '../support/scratch.js';
import { MIB } from '../support/sizes.js';

describe('reads that no hook has seen', () => {
  const path = scratchFiles();

  function afterReading(readMib, writtenMib, openFile) {
    const reads = new FileReads();
    mkdirSync(path('7/fd'), { recursive: true });
    if (openFile) symlinkSync(openFile, path('7/fd/3'));
    for (const share of [0, 1]) {
      writeFileSync(
        path('7/io'),
        `rchar: ${share * readMib * MIB}\nwchar: ${share * writtenMib * MIB}\n`,
      );
      reads.look([path('7')]);
    }
    return reads;
  }

  it('are bounded by the files that were open, unless its own cache holds those', () => {
    const reads = afterReading(5000, 5000, process.execPath);
    const { size } = statSync(process.execPath);
    assert.ok(Math.abs(reads.unexplainedBytes(0) / size - 1) < 0.01);
    assert.equal(reads.unexplainedBytes(size), 0);
  });

  it('are what no write explains, if no file was seen open', () => {
    assert.equal(afterReading(900, 600).unexplainedBytes(0), 300 * MIB);
    assert.equal(afterReading(900, 900).unexplainedBytes(0), 0);
  });
});
