import { runInGuest } from './guest.js';
import { kernelWarnings } from './kernel-log.js';

/**
 * Runs a Node program that uses serveCall() in a guest, and resolves to its result.
 * Rejects if it fails or the kernel warns.
 */
export async function callInGuest(program, input, guestOptions) {
  const guest = await runInGuest({
    ...guestOptions,
    files: { 'input.json': JSON.stringify(input) },
    script: `node ${program}`,
  });
  const warnings = kernelWarnings(guest.kernelLog);
  if (guest.status !== 0 || warnings.length > 0) {
    throw new Error(`${program} failed:\n${guest.output}\n${warnings.join('\n')}`);
  }
  return JSON.parse(guest.files['result.json']);
}
