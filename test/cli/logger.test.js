import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { rateLimited } from '../../dist/cli/logger.js';
import { recordingLog } from '../support/recording-log.js';

function logInChild(settings, stderr = 'pipe') {
  const script = `
    import { createLog } from '${new URL('../../dist/cli/logger.js', import.meta.url)}';
    const log = createLog(${JSON.stringify(settings)});
    log.info('started');
    log.warn('target', 'bad\\nname\\x1b');
    console.log('alive');`;
  const options = { encoding: 'utf8', stdio: ['ignore', 'pipe', stderr] };
  return spawnSync(process.execPath, ['--input-type=module', '-e', script], options);
}

describe('the log', () => {
  it('writes text without control characters, or JSON, at the chosen level', () => {
    assert.equal(logInChild({ logLevel: 'info' }).stderr, 'started\nwarning: bad\\nname\\x1b\n');
    assert.equal(logInChild({ logLevel: 'silent' }).stderr, '');
    const { time, ...line } = JSON.parse(
      logInChild({ logLevel: 'warn', logFormat: 'json' }).stderr,
    );
    assert.deepEqual(line, { level: 'warn', topic: 'target', msg: 'bad\nname\x1b' });
    assert.ok(Date.parse(time) > 0);
  });

  it('outlives a full disk', () => {
    const full = openSync('/dev/full', 'w');
    const { status, stdout } = logInChild({ logLevel: 'info', logFormat: 'json' }, full);
    closeSync(full);
    assert.deepEqual([status, stdout], [0, 'alive\n']);
  });

  it('limits each topic by itself, and says how much it held back', () => {
    let now = 0;
    const sink = recordingLog();
    const log = rateLimited(sink, () => now);
    for (let n = 0; n < 10; n++) log.warn('a', `a${n}`);
    log.warn('b', 'b0');
    now += 60_000;
    log.warn('a', 'later');
    assert.deepEqual(sink.warnings, ['a0', 'a1', 'a2', 'b0', 'later (7 more not shown)']);
  });

  it('limits a flood of distinct topics too', () => {
    const sink = recordingLog();
    const log = rateLimited(sink, () => 0);
    for (let n = 0; n < 10_000; n++) log.warn(`topic ${n}`, 'trouble');
    assert.equal(sink.warnings.length, 256 + 3);
  });
});
