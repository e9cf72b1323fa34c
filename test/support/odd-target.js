import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const pathOf = (name) =>
  fileURLToPath(new URL(`../../build/test-targets/${name}`, import.meta.url));

/** A kernel can be built, or booted, without them. */
export function runs32BitPrograms() {
  // Node would hand a file that the kernel rejects to sh, as a script. Bash says what happened.
  const options = { env: { LC_ALL: 'C' }, timeout: 1000, encoding: 'utf8' };
  const { stderr } = spawnSync('/bin/bash', ['-c', 'exec "$0"', pathOf('32-bit')], options);
  return !stderr.includes('Exec format error');
}

/**
 * Starts a mode of test/workloads/odd-target.c, or the 32-bit target, and resolves once it is
 * ready. `said` is its first line; `nudge()` sends it a line and resolves to its next.
 */
export async function startOddTarget(mode, ...args) {
  const child = spawn(pathOf(mode === '32-bit' ? mode : 'odd-target'), [mode, ...args]);
  await once(child, 'spawn');
  const exited = once(child, 'exit');
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const nextLine = async () => JSON.parse((await lines.next()).value);
  return {
    pid: child.pid,
    child,
    said: await nextLine(),
    nudge() {
      child.stdin.write('\n');
      return nextLine();
    },
    async stop() {
      child.kill('SIGKILL');
      child.stdin.destroy();
      await exited;
    },
  };
}
