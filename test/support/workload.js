import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const WORKLOAD_PATH = fileURLToPath(
  new URL(`../../prebuilds/linux-${process.arch}/memheat-workload`, import.meta.url),
);

/** `{ sizeMib: 64, huge: true }` becomes `['--size-mib', '64', '--huge']`. */
export function toFlags(options) {
  return Object.entries(options).flatMap(([name, value]) => {
    if (value === undefined || value === false) return [];
    const flag = `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
    return value === true ? [flag] : [flag, String(value)];
  });
}

/**
 * Starts memheat-workload with its flags (see `--help`) in camel case, and resolves once its
 * memory is filled. It dies with this process at the latest.
 *
 * - `truth`: `{ pid, pids, residentBytes, hotBytes, mapped, hot, slow }`, the last three being
 *   lists of `{ start, end }` in page numbers. It follows `move` and `grow`.
 * - `send(line)`: resolves to the reply. `stats` gives `{ touches, elapsedNs, p50Ns, p99Ns }` for
 *   the main process since the previous `stats`.
 * - `stop()`: resolves once the main process has exited.
 */
export async function startWorkload(options = {}) {
  const child = spawn(WORKLOAD_PATH, toFlags({ ...options, dieWithParent: true }));
  await once(child, 'spawn');
  let stderr = '';
  child.stderr.on('data', (chunk) => (stderr += chunk));
  child.stdin.on('error', () => {}); // the missing reply reports it
  const closed = new Promise((resolve) =>
    child.once('close', (status, signal) => resolve(signal ?? status)),
  );
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();

  async function nextReply() {
    const { value, done } = await lines.next();
    if (done) throw new Error(`the workload ended with ${await closed}: ${stderr}`);
    const reply = JSON.parse(value);
    if (reply.error) throw new Error(`workload: ${reply.error}`);
    return reply;
  }

  const workload = {
    pid: child.pid,
    truth: await nextReply(),
    child,
    async send(line) {
      child.stdin.write(`${line}\n`);
      const reply = await nextReply();
      if (reply.mapped) workload.truth = reply;
      return reply;
    },
    async stop() {
      child.kill('SIGKILL');
      await closed;
    },
  };
  return workload;
}
