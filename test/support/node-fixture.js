import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { NodeReclaim } from '../../dist/targets/node-reclaim.js';

/** A node's files about memory, as a plain directory tree, with a clock that the test moves. */
export class NodeFixture {
  root = mkdtempSync(join(tmpdir(), 'memheat-node-'));
  nowMs = 0;
  node = new NodeReclaim(join(this.root, 'proc'), join(this.root, 'sys'), () => this.nowMs);

  constructor({ swapMib = 0 } = {}) {
    const device = swapMib ? `/dev/vda   partition\t${swapMib * 1024}\t\t0\t\t-2\n` : '';
    this.write('proc', {
      swaps: `Filename\t\tType\t\tSize\t\tUsed\t\tPriority\n${device}`,
      meminfo: { 'MemTotal:': '1000 kB', 'MemFree:': '500 kB' },
    });
  }

  /** `files` are contents by name; an object becomes lines of "name value". Returns the directory. */
  write(path, files) {
    const directory = join(this.root, path);
    mkdirSync(directory, { recursive: true });
    for (const [name, content] of Object.entries(files)) {
      const lines = typeof content === 'object' ? Object.entries(content) : [[content]];
      writeFileSync(join(directory, name), lines.map((line) => `${line.join(' ')}\n`).join(''));
    }
    return directory;
  }

  close() {
    rmSync(this.root, { recursive: true });
  }
}
