/** A failure that the user can act on. Its message is one line: the cause, then the remedy. */
export class MemheatError extends Error {
  override readonly name: string = 'MemheatError';
}

/** The command line or the settings are wrong: exit status 2. */
export class UsageError extends MemheatError {
  override readonly name: string = 'UsageError';
}

/** A target's process has exited, or its cgroup was removed. */
export class TargetGoneError extends MemheatError {
  override readonly name: string = 'TargetGoneError';
}

/** The errno name of a failed system call, such as "ENOENT". */
export function errnoOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
