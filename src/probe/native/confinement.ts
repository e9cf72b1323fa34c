// What can keep even root from using BPF. Each `...Problem` gives a cause and its remedy, or nothing.
import { closeSync, openSync, readFileSync, readlinkSync } from 'node:fs';
import { release } from 'node:os';
import { errnoOf } from '../../model/errors.js';
import { addon, type SystemCall } from './addon.js';
import { readSetting } from './kernel.js';

/** The kernel gives its first namespaces fixed numbers. */
const FIRST_USER_NAMESPACE = 'user:[4026531837]';

export const LOCKDOWN_PROBLEM =
  'kernel lockdown is in confidentiality mode, which forbids BPF to read page tables: boot with lockdown=integrity instead';

/** Undefined if the kernel has no lockdown, or securityfs is not mounted, as in most containers. */
export function lockdownMode(sysfs: string): string | undefined {
  const path = `${sysfs}/kernel/security/lockdown`;
  // AppArmor hides it from some containers. The verifier's refusal then names the lockdown.
  return isReadable(path) ? readSetting(path) : undefined;
}

function isReadable(path: string): boolean {
  try {
    closeSync(openSync(path, 'r'));
    return true;
  } catch (error) {
    if (['ENOENT', 'EACCES', 'EPERM'].includes(errnoOf(error) ?? '')) return false;
    throw error;
  }
}

export function lockdownProblem(sysfs: string): string | undefined {
  return lockdownMode(sysfs) === 'confidentiality' ? LOCKDOWN_PROBLEM : undefined;
}

export function isInUserNamespace(): boolean {
  try {
    return readlinkSync('/proc/self/ns/user') !== FIRST_USER_NAMESPACE;
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return false; // built without them
    throw error;
  }
}

export function userNamespaceProblem(): string | undefined {
  if (!isInUserNamespace()) return undefined;
  return "this process is in a user namespace, whose capabilities do not reach BPF: run it in the host's (not rootless; --userns=host in Docker, hostUsers: true in a pod)";
}

export function hasSeccompFilter(): boolean {
  return /^Seccomp:\s*2/m.test(readFileSync('/proc/self/status', 'utf8'));
}

/** Whether these calls reach the kernel, and the kernel has them. */
export function systemCallProblem(calls: readonly SystemCall[]): string | undefined {
  const answers = calls.map((call) => ({ call, errno: addon().trySystemCall(call) }));
  const named = (errnos: string[]): string =>
    answers.flatMap(({ call, errno }) => (errnos.includes(errno) ? `${call}()` : [])).join(' and ');
  const blocked = named(['EPERM', 'EACCES', 'ENOSYS']);
  if (blocked !== '' && hasSeccompFilter()) {
    return `a seccomp filter blocks ${blocked}: allow that in the container's seccomp profile or the unit's SystemCallFilter=`;
  }
  const absent = named(['ENOSYS']);
  if (absent === '') return undefined;
  return `Linux ${release()} has no ${absent}: use 5.10 or later, built with that call`;
}
