import assert from 'node:assert/strict';
import { fit, table, widthOf } from '../../dist/terminal/text.js';

const FAMILY = '👨‍👩‍👧';

describe('text on a terminal', () => {
  it('is measured in cells', () => {
    const texts = ['redis', '数据库', 'e\u0301', FAMILY, '🇳🇱', 'ｶﾅ', '─…'];
    assert.deepEqual(texts.map(widthOf), [5, 6, 1, 2, 2, 2, 2]);
  });

  it('is cut between characters, to the exact width', () => {
    assert.equal(fit('数据库', 4), '数… ');
    assert.equal(fit(FAMILY.repeat(3), 5), `${FAMILY}${FAMILY}…`);
    assert.equal(fit('ab', 4), 'ab  ');
  });

  it('lines up in columns', () => {
    const rows = [
      ['数据', '1'],
      ['a', '22'],
    ];
    assert.deepEqual(table(rows, 'lr'), ['数据   1', 'a     22']);
  });
});
