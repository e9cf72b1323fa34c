// For programs that run inside a guest.
import { readFileSync, writeFileSync } from 'node:fs';

/** Driving DAMON, filling swap and clearing physical frames would disturb a real machine. */
export function refuseOutsideGuest() {
  if (!/\bmemheat_guest\b/.test(readFileSync('/proc/cmdline', 'utf8'))) {
    throw new Error('This program runs only in the guests of test/vm/guest.js.');
  }
}

/** Runs `main` on the input that callInGuest() was given, and hands its result back. */
export async function serveCall(main) {
  refuseOutsideGuest();
  const input = JSON.parse(readFileSync(`${process.env.EXCHANGE}/input.json`, 'utf8'));
  writeFileSync(`${process.env.EXCHANGE}/result.json`, JSON.stringify(await main(input)));
}
