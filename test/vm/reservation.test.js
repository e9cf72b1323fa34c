// A thread that the kernel loses cannot even be killed, so this runs in a guest.
import assert from 'node:assert/strict';
import { runInGuest } from './guest.js';

const PROGRAM = `
  const { addon } = await import(process.cwd() + '/dist/probe/native/addon.js');
  const spin = (ms) => { for (const end = performance.now() + ms; performance.now() < end; ); };
  let granted = 0;
  for (let i = 0; i < 600; i++) {
    addon().withReservedCpu((isGranted) => { granted += isGranted; spin(7.5 + (i % 7) * 0.3); });
    spin((i % 11) * 0.3);
  }
  console.log('granted', granted);`;

describe('reserving a CPU again and again', () => {
  it('never leaves the thread waiting for good', async () => {
    const { output } = await runInGuest({
      files: { 'program.mjs': PROGRAM },
      script: 'node $EXCHANGE/program.mjs',
    });
    assert.ok(/granted (\d+)/.exec(output)[1] > 500, output);
  });
});
