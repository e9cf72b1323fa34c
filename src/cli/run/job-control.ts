// Makes memheat behave towards its caller as the command itself would: it stops when the command
// stops, and ends as the command ended. Signals that are meant for the job go to the command.
import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import { relayRealTimeSignals } from '../../probe/signal-relay.js';
import type { CommandEnd, Launcher } from '../../targets/launcher.js';
import { signalName } from '../target-output.js';

const PASSED_ON = [
  ...(['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'] as const),
  ...(['SIGABRT', 'SIGXCPU', 'SIGPWR', 'SIGIO', 'SIGPROF', 'SIGVTALRM', 'SIGSTKFLT'] as const),
  ...(['SIGTSTP', 'SIGTTIN', 'SIGTTOU', 'SIGWINCH', 'SIGURG'] as const),
];

/** Returns the way to stop. */
export function passSignalsTo(launcher: Launcher): () => void {
  const passOn = (name: NodeJS.Signals): void => launcher.passOn(constants.signals[name]);
  for (const name of PASSED_ON) process.on(name, passOn);
  relayRealTimeSignals(launcher.reaperPid ?? 0);
  return () => PASSED_ON.forEach((name) => process.off(name, passOn));
}

/** Lets the signal have its default effect on memheat. After a stop, it returns once continued. */
export function raise(signal: number): void {
  const name = signalName(signal) as NodeJS.Signals;
  const isCatchable = name in constants.signals && name !== 'SIGKILL' && name !== 'SIGSTOP';
  const listeners = process.listeners(name);
  // Removing a signal's last listener restores its default, also where Node had it ignored.
  if (isCatchable) process.on(name, () => undefined).removeAllListeners(name);
  process.kill(process.pid, signal);
  for (const listener of listeners) process.on(name, listener);
}

export function endLike({ status, signal }: Pick<CommandEnd, 'status' | 'signal'>): never {
  // Node would otherwise put the terminal back as it found it, and so undo the command's `stty`.
  for (const descriptor of [0, 1, 2]) closeSync(descriptor);
  if (signal !== 0) raise(signal);
  process.exit(status);
}
