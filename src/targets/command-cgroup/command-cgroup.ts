import { accessSync, constants, existsSync } from 'node:fs';
import { errnoOf, MemheatError, messageOf } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { NestedCgroup } from './nested-cgroup.js';
import { memoryCgroupOfProcess } from './own-cgroup.js';
import { encloseInScope, isInUserSlice } from './user-scope.js';

/** A memory cgroup that holds one command and all that it starts, or why there is none. */
export interface CommandCgroup {
  readonly directory?: string;
  readonly whyNone?: string;
  /** Processes that are still in it go on running. */
  remove(): Promise<void>;
}

export function noCgroup(whyNone: string): CommandCgroup {
  return { whyNone, remove: () => Promise.resolve() };
}

/** Call it before the command's exec. A failure costs only the cgroup. */
export async function encloseCommand(
  pid: number,
  launcherPid: number,
  log: Log,
): Promise<CommandCgroup> {
  let nested: NestedCgroup | undefined;
  const remove = async (): Promise<void> => {
    await nested?.remove().catch((error: unknown) => {
      log.warn('cgroup', `cannot remove ${nested!.directory}: ${causeOf(error)}`);
    });
  };
  try {
    const own = memoryCgroupOfProcess('self');
    if (own.version === 2 && !isWritable(own.directory) && isInUserSlice(own.directory)) {
      // The launcher keeps the scope alive until its counter has been read for the last time.
      const directory = await encloseInScope(own.directory, [pid, launcherPid]);
      if (existsSync(`${directory}/memory.stat`)) return { directory, remove };
      return noCgroup("the user's systemd has no memory controller");
    }
    if (!isWritable(own.directory)) return noCgroup(`${own.directory} cannot be written`);
    nested = new NestedCgroup(own);
    await nested.enclose(pid);
    return { directory: nested.directory, remove };
  } catch (error) {
    await remove();
    return noCgroup(causeOf(error));
  }
}

function causeOf(error: unknown): string {
  if (!(error instanceof MemheatError) && errnoOf(error) === undefined) throw error;
  return messageOf(error);
}

function isWritable(directory: string): boolean {
  try {
    accessSync(directory, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
