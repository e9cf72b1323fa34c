import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { getSystemErrorName } from 'node:util';
import { describeStep, encodeSteps } from './script.js';

export const SCRIPTED_PATH = fileURLToPath(
  new URL('../../../build/test-targets/scripted', import.meta.url),
);
/** /tmp is often a tmpfs, which has neither large folios nor true O_DIRECT. */
export const DISK_DIRECTORY = '/var/tmp';
const ENTRY_BYTES = 24;

/** The ledger's clock. */
export const nowMs = () => Number(process.hrtime.bigint()) / 1e6;

/**
 * Starts the scripted workload, in a cgroup if one is given. It ends soon after this process.
 *
 * - `play(steps)`: resolves once all have been taken. Their times count from this call.
 * - `ledger`: `{ step, beganMs, endedMs, result }` for each step that has ended.
 */
export async function startPlayer(cgroup) {
  const child = spawn(SCRIPTED_PATH, {
    cwd: DISK_DIRECTORY,
    env: {},
    detached: true,
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  await once(child, 'spawn');
  child.stdin.on('error', () => {}); // the missing entries report it
  const closed = once(child, 'close');
  if (cgroup) writeFileSync(cgroup.procs, String(child.pid));

  const [sent, ledger] = [[], []];
  const chunks = child.stdout[Symbol.asyncIterator]();
  let unread = Buffer.alloc(0);

  async function readEntry() {
    const step = sent[ledger.length];
    while (unread.length < ENTRY_BYTES) {
      const { value, done } = await chunks.next();
      if (done) throw new Error(`the workload ended before ${describeStep(step)}`);
      unread = Buffer.concat([unread, value]);
    }
    const [began, ended, result] = [0, 8, 16].map((at) => Number(unread.readBigInt64LE(at)));
    unread = unread.subarray(ENTRY_BYTES);
    if (result < 0) throw new Error(`${getSystemErrorName(result)} from ${describeStep(step)}`);
    ledger.push({ step, beganMs: began / 1e6, endedMs: ended / 1e6, result });
  }

  return {
    pid: child.pid,
    ledger,
    async play(steps) {
      const batch = [{ action: 'begin' }, ...steps];
      for (const step of batch) sent.push(step);
      child.stdin.write(encodeSteps(batch));
      while (ledger.length < sent.length) await readEntry();
    },
    /** The leader ends its family, and waits for it, when it can neither read nor write. */
    async stop() {
      child.stdin.destroy();
      child.stdout.destroy();
      await closed;
    },
  };
}
