// This end of native/launcher, which starts a command for us and adopts its orphans.
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { getSystemErrorMap } from 'node:util';
import { errnoOf, MemheatError, messageOf } from '../model/errors.js';
import { quoted } from '../model/printable.js';
import { toRawBytes, zeroEndedStrings } from '../model/raw-text.js';

const PATH = fileURLToPath(
  new URL(`../../prebuilds/linux-${process.arch}/memheat-launcher`, import.meta.url),
);
const [REQUEST_RELEASE, REQUEST_RESUMED] = [128, 129];

/** How a command ended. The amounts cover all its descendants that had ended by then. */
export interface CommandEnd {
  /** As a shell gives it: 128 plus the number of a signal. */
  readonly status: number;
  /** The signal that ended it, or 0. */
  readonly signal: number;
  readonly seconds: number;
  readonly userSeconds: number;
  readonly systemSeconds: number;
  /** The highest resident size that any one of the processes reached. */
  readonly largestProcessBytes: number;
  /** From and to storage. */
  readonly readBytes: number;
  readonly writtenBytes: number;
  readonly pageFaults: number;
  /** Some descendants are still running. */
  readonly leftProcesses: boolean;
}

/** For a command that takes memheat's place at the terminal. */
export interface Foreground {
  /** Those above 2 that the command should inherit. */
  readonly descriptors: readonly number[];
  /** The command was stopped by this signal. Returns when memheat has been continued. */
  stopLikewise(signal: number): void;
}

export class CannotStartError extends MemheatError {
  /** What a shell would exit with. */
  readonly status: number;

  constructor(file: string, errno: number) {
    const [name, text] = getSystemErrorMap().get(-errno) ?? ['', `error ${errno}`];
    const cause = name === 'ENOENT' ? 'no such command' : text;
    super(`cannot start ${quoted(file)} (${cause}): check its path and permissions`);
    this.status = name === 'ENOENT' ? 127 : 126;
  }
}

type LauncherEvent =
  | { readonly event: 'forked'; readonly pid: number }
  | { readonly event: 'released'; readonly errno: number }
  | { readonly event: 'stopped'; readonly signal: number }
  | ({ readonly event: 'ended' } & CommandEnd);

export class Launcher {
  /** The command's pid. It waits before its exec until `release`. */
  readonly forked: Promise<number>;
  readonly ended: Promise<CommandEnd>;

  private readonly child: ChildProcess;
  private readonly channel?: Socket;
  private readonly closed: Promise<string>;
  private readonly released: Promise<number>;
  private readonly listeners = new Map<string, (event: never) => void>();

  /** Without `foreground`, the command has a session of its own, and its stdout is our stderr. */
  constructor(
    private readonly words: readonly string[],
    foreground?: Foreground,
  ) {
    const stdio: (number | 'pipe' | 'ignore')[] = [0, foreground ? 1 : 2, 2];
    for (const descriptor of foreground?.descriptors ?? []) stdio[descriptor] = descriptor;
    let channel = 3;
    while (stdio[channel] !== undefined) channel++;
    stdio[channel] = 'pipe';
    const mode = foreground ? 'foreground' : 'background';
    this.child = spawn(PATH, [String(channel), mode, String(process.ppid)], {
      stdio: Array.from(stdio, (entry) => entry ?? 'ignore'),
      detached: !foreground,
    });
    this.closed = once(this.child, 'close').then(
      ([status, signal]) => `it ended with ${String(signal ?? `status ${status}`)}`,
      (error) =>
        messageOf(error) + (errnoOf(error) === 'ENOENT' ? '; build it with `npm run setup`' : ''),
    );
    this.forked = this.next('forked', ({ pid }) => pid);
    this.released = this.next('released', ({ errno }) => errno);
    this.ended = this.next('ended', (end) => end);
    this.listeners.set('stopped', ({ signal }: { signal: number }) => {
      foreground?.stopLikewise(signal);
      this.send(REQUEST_RESUMED);
    });

    // A spawn that failed for want of descriptors has no streams.
    this.channel = this.child.stdio?.[channel] as Socket | undefined;
    if (!this.channel) return;
    createInterface({ input: this.channel })
      .on('line', (line) => {
        const { event, ...fields } = JSON.parse(line) as LauncherEvent;
        this.listeners.get(event)?.(fields as never);
      })
      // The socket fails only if the launcher has gone, and `closed` says why it has.
      .on('error', () => undefined);
    const variables = ownEnvironment();
    const strings = [words.length, variables.length, ...words, ...variables];
    this.channel.write(toRawBytes(`${strings.join('\0')}\0`));
  }

  /** The launcher's own pid. The command's orphans become its children. */
  get reaperPid(): number {
    return this.child.pid!;
  }

  /** Lets the command exec. Rejects with a CannotStartError if it cannot. */
  async release(): Promise<void> {
    this.send(REQUEST_RELEASE);
    const errno = await Promise.race([this.released, this.ended.then(() => 0)]);
    if (errno !== 0) throw new CannotStartError(this.words[0], errno);
  }

  /** Gives the command a signal that we received, unless it went to the whole process group. */
  passOn(signal: number): void {
    this.send(signal);
  }

  /** A command in the background that is still running is ended, with all its descendants. */
  async close(): Promise<void> {
    this.channel?.end();
    await this.closed;
  }

  private send(request: number): void {
    if (this.channel?.writable) this.channel.write(Buffer.of(request));
  }

  private next<Name extends LauncherEvent['event'], Result>(
    name: Name,
    take: (fields: Omit<Extract<LauncherEvent, { event: Name }>, 'event'>) => Result,
  ): Promise<Result> {
    const result = new Promise<Result>((resolve, reject) => {
      this.listeners.set(name, (fields) => resolve(take(fields)));
      void this.closed.then((cause) =>
        reject(new MemheatError(`lost the command, as its launcher failed (${cause})`)),
      );
    });
    // Whoever waits for the event hears of the failure; nobody need wait.
    result.catch(() => undefined);
    return result;
  }
}

/** As bytes: `process.env` has lost those that are not UTF-8. */
function ownEnvironment(): string[] {
  try {
    return zeroEndedStrings(readFileSync('/proc/self/environ'));
  } catch (error) {
    // A Node that was given file capabilities may not read its own.
    if (errnoOf(error) !== 'EACCES' && errnoOf(error) !== 'ENOENT') throw error;
    return Object.entries(process.env).map(([name, value]) => `${name}=${value}`);
  }
}
