import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const PATH = fileURLToPath(new URL('../../build/test-targets/family', import.meta.url));

/** Starts a mode of test/workloads/family.c, and resolves once its children are at work. */
export async function startFamily(mode) {
  const parent = spawn(PATH, [mode], { stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(parent, 'exit');
  const answer = async () => {
    const [line] = await Promise.race([once(parent.stdout, 'data'), exited]);
    if (!Buffer.isBuffer(line)) throw new Error(`the family ended with status ${line}`);
  };
  await answer();
  return {
    pid: parent.pid,
    endFirstChild: () => (parent.stdin.write('\n'), answer()),
    stop: () => (parent.kill('SIGKILL'), exited),
  };
}
