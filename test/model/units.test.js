import assert from 'node:assert/strict';
import fc from 'fast-check';
import { UsageError } from '../../dist/model/errors.js';
import {
  formatBytes,
  formatBytesUp,
  formatDuration,
  parseDuration,
  parseSize,
} from '../../dist/model/units.js';

const SEEDED = { seed: 1, numRuns: 2000 };

describe('durations', () => {
  it('reads each unit, fractions and sums', () => {
    const texts = ['500us', '100ms', '20s', '1m30s', '1.5h', '1.1s', ' 1d '];
    assert.deepEqual(texts.map(parseDuration), [0.5, 100, 20e3, 90e3, 5400e3, 1100, 86400e3]);
  });

  it('reads units as people write them, and a bare number as seconds', () => {
    const texts = ['2sec', '1min', '20', '0.5', '2 seconds', '1 min 30 s', '1hr', '2days'];
    assert.deepEqual(texts.map(parseDuration), [2e3, 60e3, 20e3, 500, 2e3, 90e3, 3600e3, 172800e3]);
  });

  it('refuses anything else, and quotes it', () => {
    for (const text of ['', '1m30', 's', '-1s', '1s1m', '1s1s', '1e3s', '1,5s', '5mint', '1M']) {
      const quotesIt = (error) =>
        error instanceof UsageError && error.message.includes(`"${text}"`);
      assert.throws(() => parseDuration(text), quotesIt);
    }
    assert.throws(() => parseDuration(`${'9'.repeat(400)}s`), UsageError);
  });

  it('writes the form of the window label', () => {
    const labels = [0, 100, 1500, 10e3, 60e3, 90e3, 1800e3, 86400e3].map(formatDuration);
    assert.deepEqual(labels, ['0s', '100ms', '1.5s', '10s', '1m', '1m30s', '30m', '24h']);
  });

  it('reads back what it writes', () => {
    const microseconds = fc.integer({ min: 0, max: 1e12 });
    const roundTrips = (us) => parseDuration(formatDuration(us / 1000)) === us / 1000;
    fc.assert(fc.property(microseconds, roundTrips), SEEDED);
  });

  it('gives a finite duration or a usage error for any text', () => {
    const text = fc.string({ unit: fc.constantFrom(...'0159.dhmsu -e') });
    const isHandled = (input) => {
      try {
        return Number.isFinite(parseDuration(input)) && parseDuration(input) >= 0;
      } catch (error) {
        return error instanceof UsageError;
      }
    };
    fc.assert(fc.property(text, isHandled), SEEDED);
  });
});

describe('parseSize', () => {
  it('takes binary units, but for kB, MB and so on', () => {
    const texts = ['4096', '1k', '512M', '512Mi', '512MiB', '1.5 GiB', '2GB', '7B'];
    assert.deepEqual(texts.map(parseSize), [
      4096,
      1024,
      2 ** 29,
      2 ** 29,
      2 ** 29,
      1.5 * 2 ** 30,
      2e9,
      7,
    ]);
  });

  it('refuses anything else', () => {
    for (const text of ['', 'M', '-1M', '1X', '1e3', '1iB', '99999P'])
      assert.throws(() => parseSize(text), UsageError);
  });
});

describe('formatBytes', () => {
  it('uses binary units, and never prints 1024.0', () => {
    const texts = [0, 1023, 1024, 2 ** 20 - 1, 2 ** 27, 2 ** 42].map(formatBytes);
    assert.deepEqual(texts, ['0 B', '1023 B', '1.0 KiB', '1.0 MiB', '128.0 MiB', '4.0 TiB']);
  });

  it('is right to its last digit', () => {
    const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
    const isClose = (bytes) => {
      const [amount, unit] = formatBytes(bytes).split(' ');
      return Math.abs(amount - bytes / 1024 ** units.indexOf(unit)) <= 0.0501;
    };
    fc.assert(fc.property(fc.maxSafeNat(), isClose), SEEDED);
  });
});

describe('formatBytesUp', () => {
  it('leaves a round size alone, and rounds any other up', () => {
    const texts = [0, 2 ** 20 - 1, 2 ** 27, 2 ** 27 + 1, 1070 * 2 ** 20].map(formatBytesUp);
    assert.deepEqual(texts, ['0 B', '1.0 MiB', '128.0 MiB', '128.1 MiB', '1.1 GiB']);
  });

  it('never reads back as less', () => {
    const holds = (bytes) => parseSize(formatBytesUp(bytes)) >= bytes;
    fc.assert(fc.property(fc.integer({ min: 0, max: 2 ** 44 }), holds), SEEDED);
  });
});
