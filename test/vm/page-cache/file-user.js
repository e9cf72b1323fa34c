import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const SOURCE = fileURLToPath(new URL('file-user.c', import.meta.url));
export const FILE_USER = fileURLToPath(new URL('../../../build/guest/file-user', import.meta.url));

/** Static, so that it maps no library. Test files run in parallel, hence the rename. */
export async function buildFileUser() {
  const built = `${FILE_USER}.${process.pid}`;
  mkdirSync(dirname(FILE_USER), { recursive: true });
  const flags = ['-O2', '-static', '-Wall', '-Wextra', '-Werror'];
  await promisify(execFile)('gcc', [...flags, SOURCE, '-o', built]);
  renameSync(built, FILE_USER);
}

/** A command of file-user.c that uses `mib` of the file. */
export const range = (use, startMib, mib, chunkKib = 1024) =>
  `${use} ${startMib * 1024} ${mib * 1024} ${chunkKib}`;

export const toArguments = (commands) => commands.join(' ').split(' ');

/** Runs file-user.c in a cgroup of makeCgroup(). `nextLine` rejects if it ends first. */
export function startFileUser(cgroup, commands) {
  const enter = 'echo $$ >"$0" && exec "$@"';
  const child = spawn('sh', ['-c', enter, cgroup.procs, FILE_USER, ...toArguments(commands)], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const nextLine = async () => {
    const { done, value } = await lines.next();
    if (done) throw new Error(`file-user ended early: ${commands.join(' ')}`);
    return value;
  };
  return {
    nextLine,
    /** Ends a `wait`. */
    goOn: () => (child.stdin.write('\n'), nextLine()),
    stop: () => (child.kill('SIGKILL'), exited),
  };
}

export async function runFileUser(cgroup, commands) {
  const user = startFileUser(cgroup, [...commands, 'say']);
  await user.nextLine();
  await user.stop();
}
