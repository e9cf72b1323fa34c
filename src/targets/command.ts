import { spawn, type StdioOptions } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { errnoOf, MemheatError, messageOf } from '../model/errors.js';

const GRACE_MS = 3000;
/** Its output goes to stderr, as stdout is for memheat's result. */
const STDIO: StdioOptions = ['inherit', 2, 2];

export interface RunningCommand {
  readonly pid: number;
  /** Resolves to its exit status, or to the signal that ended it. */
  readonly exited: Promise<number | string>;
  /** Ends it and all that it started, unless it has exited by itself. */
  stop(): Promise<void>;
}

export async function startCommand([file, ...args]: readonly string[]): Promise<RunningCommand> {
  // A process group of its own lets one signal reach its children as well.
  const child = spawn(file, args, { stdio: STDIO, detached: true });
  try {
    await once(child, 'spawn');
  } catch (error) {
    const cause = errnoOf(error) === 'ENOENT' ? 'no such command' : messageOf(error);
    throw new MemheatError(
      `cannot start ${JSON.stringify(file)} (${cause}): check its path and permissions`,
    );
  }
  const pid = child.pid!;
  const exited = new Promise<number | string>((resolve) => {
    child.once('exit', (status, signal) => resolve(signal ?? status!));
  });
  // Until it is reaped, its pid and so the group's number cannot be anybody else's.
  const signalGroup = (signal: NodeJS.Signals): void => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-pid, signal);
  };
  const killAtExit = (): void => signalGroup('SIGTERM');
  process.once('exit', killAtExit);

  return {
    pid,
    exited,
    async stop() {
      process.off('exit', killAtExit);
      signalGroup('SIGTERM');
      await Promise.race([exited, sleep(GRACE_MS, undefined, { ref: false })]);
      signalGroup('SIGKILL');
      await exited;
    },
  };
}
