/** Where a part of memheat reports. `topic` names a kind of trouble; each topic is rate-limited. */
export interface Log {
  /** What was decided, and why. Left out where nobody wants to know. */
  debug?(message: string): void;
  info(message: string): void;
  warn(topic: string, message: string): void;
}

export const SILENT_LOG: Log = { info: () => undefined, warn: () => undefined };
