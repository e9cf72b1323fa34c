import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const PARTS = fileURLToPath(new URL('../../build/test-targets/parts', import.meta.url));

/** Starts test/workloads/parts.c, and resolves once its memory is filled. */
export async function startParts(file, mode) {
  const child = spawn(PARTS, [file, mode], { stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  await once(child.stdout, 'data');
  return { pid: child.pid, stop: () => (child.kill('SIGKILL'), exited) };
}
