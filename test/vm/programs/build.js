import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const directory = fileURLToPath(new URL('.', import.meta.url));

/** Builds these programs into build/guest/. Test files run in parallel, hence the lock. */
export async function buildPrograms() {
  await promisify(execFile)('flock', [directory, 'make', '--silent', '-C', directory]);
}
