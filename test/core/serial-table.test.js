import assert from 'node:assert/strict';
import { SerialTable } from '../../dist/core/serial-table.js';
import { seededRandom } from '../../dist/index.js';

describe('a table of serials', () => {
  it('agrees with a Map as it grows, for frames, halves and the units of a whole space', () => {
    const random = seededRandom(1);
    const shapes = [(n) => n, (n) => n * 512 + 0.5, (n) => -1 - n * 2 ** 33];
    const draw = (i) => shapes[i % 3](Math.floor(random() * 20_000));
    const [table, map] = [new SerialTable(), new Map()];
    for (let serial = 1; serial <= 60_000; serial++) {
      const [unit, asked] = [draw(serial), draw(serial)];
      table.set(unit, serial);
      map.set(unit, serial);
      assert.equal(table.get(asked), map.get(asked) ?? 0);
    }
    assert.equal(table.size, map.size);
  });

  it('makes room by dropping stale serials, and keeps all others', () => {
    const table = new SerialTable();
    for (let serial = 1; serial <= 200_000; serial++) {
      table.staleSerial = serial - 1000;
      table.set(serial * 7, serial);
      if (serial > 999) assert.equal(table.get((serial - 999) * 7), serial - 999);
    }
    assert.ok(table.size < 10_000, `${table.size} entries`);
  });
});
