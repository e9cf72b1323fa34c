import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const PATH = fileURLToPath(new URL('../../build/test-targets/counted', import.meta.url));

/** Starts test/workloads/counted.c. `said` is its first line; `order(name)` resolves to its answer. */
export async function startCounted() {
  const child = spawn(PATH);
  await once(child, 'spawn');
  const exited = once(child, 'exit');
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const nextLine = async () => JSON.parse((await lines.next()).value);
  return {
    pid: child.pid,
    said: await nextLine(),
    order(name) {
      child.stdin.write(`${name}\n`);
      return nextLine();
    },
    async stop() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
