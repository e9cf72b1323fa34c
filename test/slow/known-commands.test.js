import assert from 'node:assert/strict';
import { runCli } from '../support/cli.js';
import { assertNear, needsKernel } from '../support/kernel.js';
import { SCRIPTED_PATH } from '../support/ledger/player.js';
import { encodeSteps, pagesOfMib, Script } from '../support/ledger/script.js';
import { scratchFiles } from '../support/scratch.js';
import { MIB } from '../support/sizes.js';

describe('wss on a command whose memory does not last', () => {
  needsKernel();
  const path = scratchFiles();

  /** A shell command that fills some memory, keeps a part of it hot, and ends. */
  function job({ filledMib, hotMib, ms }) {
    const script = new Script(ms);
    script.repeat(100, 'write', {
      ...script.filled(pagesOfMib(filledMib)),
      pages: pagesOfMib(hotMib),
    });
    const file = path('script', encodeSteps([...script.setUp, ...script.run]));
    return `'${SCRIPTED_PATH}' <'${file}' >/dev/null`;
  }

  async function measure(flags, command) {
    const { status, stdout, stderr } = await runCli([
      'wss',
      '--json',
      ...flags,
      '--',
      'sh',
      '-c',
      command,
    ]);
    assert.equal(status, 0, stderr);
    const [target] = JSON.parse(stdout).targets;
    return {
      ...target,
      windowOf: (seconds) => target.windows.find((one) => one.seconds === seconds),
    };
  }

  it('counts a job that ended within the window', async () => {
    const command = `${job({ filledMib: 64, hotMib: 64, ms: 5000 })}; sleep 1.5`;
    const target = await measure(['--windows', '4s'], command);
    assertNear(target.windowOf(4).bytes, 64 * MIB, 0.1, 'accessed');
    assertNear(target.peakResidentBytes, 64 * MIB, 0.1, 'the resident peak');
    assertNear(target.peakWorkingSetBytes, 64 * MIB, 0.1, 'the highest figure');
  });

  it('follows a job whose parent has exited', async () => {
    const command = `(${job({ filledMib: 64, hotMib: 64, ms: 6500 })} &); sleep 7`;
    const target = await measure(['--windows', '2s', '--duration', '6s'], command);
    assertNear(target.windowOf(2).bytes, 64 * MIB, 0.1, 'accessed');
  });

  it('leaves the start-up out of the last second', async () => {
    const target = await measure([], `exec ${job({ filledMib: 64, hotMib: 16, ms: 4000 })}`);
    const { lowBytes, highBytes } = target.windowOf(1);
    const interval = `${lowBytes} to ${highBytes}`;
    assert.ok(lowBytes <= 16 * MIB * 1.1, interval);
    assert.ok(highBytes + target.unobservedBytes >= 16 * MIB * 0.9, interval);
    assertNear(target.peakResidentBytes, 64 * MIB, 0.1, 'the resident peak');
  });
});
