// In a guest: runs some of the probe's own tests.
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';

/** The other files have nothing to learn from a guest. */
export function kernelTestFiles() {
  return readdirSync('test/probe', { recursive: true }).filter(
    (name) =>
      name.endsWith('.test.js') &&
      readFileSync(`test/probe/${name}`, 'utf8').includes('needsKernel'),
  );
}

/** `files` lie in test/probe. Resolves to the titles of the tests, by how they ended. */
export async function runProbeTests(files, routes) {
  const report = '/tmp/report.json';
  const mocha = [
    ...['node_modules/mocha/bin/mocha.js', '--no-config', '--exit', '--timeout', '300000'],
    ...['--reporter', 'json', '--reporter-option', `output=${report}`],
    ...files.map((name) => `test/probe/${name}`),
  ];
  const env = {
    ...process.env,
    CI: '1',
    MEMHEAT_TEST_EMULATED: '1',
    MEMHEAT_TEST_ROUTES: routes.join(),
  };
  await promisify(execFile)(process.execPath, mocha, { env }).catch(({ stderr }) => {
    console.error(stderr); // failed tests are in the report
  });
  const { passes, pending, failures } = JSON.parse(readFileSync(report, 'utf8'));
  return {
    passed: passes.map(({ fullTitle }) => fullTitle),
    skipped: pending.map(({ title }) => title),
    failed: failures.map(({ fullTitle, err }) => `${fullTitle}: ${err.stack}`),
  };
}
