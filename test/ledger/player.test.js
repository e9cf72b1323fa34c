// The ledger judges memheat, so here the kernel's own exact counts judge the ledger.
import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { ownedByEachTest } from '../support/kernel.js';
import { generateWorkload } from '../support/ledger/generator.js';
import { INGREDIENTS } from '../support/ledger/ingredients.js';
import { nowMs, startPlayer } from '../support/ledger/player.js';
import { replay } from '../support/ledger/replay.js';
import { PAGE_BYTES, Script } from '../support/ledger/script.js';
import { PAGES_OF_A_PROCESS, truthOf } from '../support/ledger/truth.js';

const atOnce = (steps) => steps.map((step) => ({ ...step, atMs: 0 }));

function familyOf(pid) {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
  return [pid, ...children.flatMap(familyOf)];
}

function smapsBytes(pid, name) {
  const rollup = readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8');
  return new RegExp(`^${name}: +(\\d+)`, 'm').exec(rollup)[1] * 1024;
}

function assertBetween(bytes, least, most) {
  assert.ok(least <= bytes && bytes <= most, `${bytes} is not from ${least} to ${most}`);
}

describe('the scripted workload', () => {
  const own = ownedByEachTest();

  it('has the private memory that its ledger implies, through forks, frees and exits', async () => {
    const others = ['mappedFile', 'sharedMemory', 'fileIo', 'locked'];
    const names = Object.keys(INGREDIENTS).filter((name) => !others.includes(name));
    const { script } = generateWorkload(1, 12_000, names);
    const player = own(await startPlayer());
    await player.play([...script.setUp, ...atOnce(script.run)]);

    const { releasedAt } = replay(player.ledger, { ownsPageCache: false });
    const implied = releasedAt.filter((at) => at === Infinity).length * PAGE_BYTES;
    const pids = familyOf(player.pid);
    const counted = pids.reduce((sum, pid) => sum + smapsBytes(pid, 'Pss_Anon'), 0);
    assertBetween(counted, implied, implied + pids.length * PAGES_OF_A_PROCESS * PAGE_BYTES);
  });

  it('touches the pages that its ledger says, scattered or huge', async () => {
    const script = new Script(0);
    const [heap, huge] = [script.filled(4096), script.mapped(4096, { kind: 'huge' })];
    const player = own(await startPlayer());
    await player.play(script.setUp);
    const clearedMs = nowMs();
    // The second write flushes the TLB.
    for (const what of ['1', '4']) writeFileSync(`/proc/${player.pid}/clear_refs`, what);
    await player.play([
      { action: 'read', ...heap, density: 50 },
      { action: 'write', ...heap, first: 1000, pages: 500 },
      { action: 'read', ...huge, pages: 1500, density: 2 },
    ]);

    const askedMs = nowMs();
    const history = replay(player.ledger, { ownsPageCache: false });
    const truth = truthOf(history, askedMs - clearedMs, { askedMs, answeredMs: askedMs });
    assertBetween(smapsBytes(player.pid, 'Referenced'), truth.leastBytes, truth.mostBytes);
  });

  it('names the step that failed', async () => {
    const player = own(await startPlayer());
    await assert.rejects(
      player.play([{ action: 'write', buffer: 1, pages: 1 }]),
      /ERANGE from process 0: write buffer=1 pages=1/,
    );
  });

  it('leaves no process behind, not even an orphan', async () => {
    const script = new Script(0);
    const parent = script.child('fork');
    script.child('spawn', parent);
    script.prepare('exit', { process: parent });
    const player = own(await startPlayer());
    await player.play(script.setUp);
    const pids = familyOf(player.pid);
    assert.equal(pids.length, 2);
    await player.stop();
    assert.ok(pids.every((pid) => !existsSync(`/proc/${pid}`)));
  });
});
