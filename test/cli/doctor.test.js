import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { pageSizeProblem } from '../../dist/probe/native/open-walker.js';
import { runCli, spawnCli } from '../support/cli.js';
import { needsKernel, ownedByEachTest, skip } from '../support/kernel.js';

const FILTERED = fileURLToPath(new URL('../../build/test-targets/filtered', import.meta.url));
const BTF = '/sys/kernel/btf/vmlinux';

/** Both commands fail, and give the same words: `doctor` in the named check. */
async function assertNamed(prefix, name, pattern) {
  const [doctor, wss] = await Promise.all([
    runCli(['doctor', '--json'], { prefix }),
    runCli(['wss', '--duration', '1s', '--', 'sleep', '2'], { prefix }),
  ]);
  assert.deepEqual([doctor.status, wss.status], [1, 1], wss.stderr);
  const { ok, detail } = JSON.parse(doctor.stdout).checks.find((check) => check.name === name);
  assert.equal(ok, false);
  assert.match(detail, pattern);
  assert.ok(wss.stderr.includes(detail), wss.stderr);
}

function needsNamespace(context, flags) {
  if (spawnSync('unshare', [...flags, 'true']).status !== 0)
    skip(context, `unshare ${flags} is refused here`);
}

describe('memheat doctor', () => {
  const own = ownedByEachTest();
  needsKernel();

  it('names the best route that passes', async () => {
    const { status, stdout } = await runCli(['doctor', '--json']);
    const { ok, route, routes } = JSON.parse(stdout);
    assert.deepEqual([status, ok, route], [0, true, routes.find((one) => one.ok).name]);
  });

  it('says what to do about a failure', async () => {
    const { status, stdout } = await runCli(['doctor', '--path.sysfs', '/no/such']);
    assert.equal(status, 1);
    assert.match(stdout, /FAILED +btf +no BTF .*: mount sysfs/);
  });

  it('gives what a bug report needs, and no address', async () => {
    const { stdout } = await runCli(['doctor', '--json']);
    const { system } = JSON.parse(stdout);
    for (const fact of ['memheat', 'kernel', 'architecture', 'pageBytes', 'pageTableLevels'])
      assert.ok(system[fact], fact);
    // A kernel's name may hold the hash of a commit.
    assert.doesNotMatch(stdout.replaceAll(system.kernel, ''), /0x[0-9a-f]{5}|[0-9a-f]{12}/);
  });

  it('takes no notice of the kernel’s number', async () => {
    const pretend = `import os from 'node:os'; import { syncBuiltinESMExports as sync } from 'node:module';
      os.release = () => '5.14.0-427.el9.x86_64'; sync();`;
    const env = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(pretend)}` };
    const [own, renamed] = await Promise.all(
      [{}, { env }].map((how) => runCli(['doctor', '--json'], how)),
    );
    assert.equal(renamed.status, 0, renamed.stdout);
    assert.deepEqual(JSON.parse(renamed.stdout).system, {
      ...JSON.parse(own.stdout).system,
      kernel: '5.14.0-427.el9.x86_64',
    });
  });

  it('names all the missing capabilities at once', () =>
    assertNamed(
      ['setpriv', '--bounding-set=-all', '--inh-caps=-all'],
      'capabilities',
      /^missing CAP_BPF, CAP_PERFMON, CAP_SYS_PTRACE, CAP_SYS_NICE: run as root/,
    ));

  for (const call of ['bpf', 'pidfd_open']) {
    it(`names a seccomp filter that blocks ${call}`, () =>
      assertNamed([FILTERED, call], 'seccomp', new RegExp(`filter blocks ${call}\\(\\): allow`)));
  }

  it('fails for want of sweeps only if they are insisted on', async () => {
    const prefix = ['setpriv', '--bounding-set=-dac_override', '--inh-caps=-all'];
    const [optional, insisted] = await Promise.all(
      ['auto', 'always'].map((mode) => runCli(['doctor', '--sweep', mode], { prefix })),
    );
    assert.deepEqual([optional.status, insisted.status], [0, 1]);
    assert.match(optional.stdout, /^no +sweeps +/m);
  });

  it('names a user namespace', function () {
    const flags = ['--user', '--map-root-user'];
    needsNamespace(this, flags);
    return assertNamed(['unshare', ...flags], 'user namespace', /user namespace.*: run it in/);
  });

  it('names the field that an unknown layout lacks', function () {
    needsNamespace(this, ['--mount']);
    const directory = mkdtempSync(join(tmpdir(), 'memheat-btf-'));
    own({ close: () => rmSync(directory, { recursive: true }) });
    const types = readFileSync(BTF, 'latin1').replace('\0hiwater_rss\0', '\0hiwater_xxx\0');
    writeFileSync(`${directory}/types`, types, 'latin1');
    const script = `mount --bind ${directory}/types ${BTF} && exec "$@"`;
    return assertNamed(
      ['unshare', '--mount', 'sh', '-c', script, 'sh'],
      'probe',
      /does not know, as it lacks mm_struct\.hiwater_rss: report/,
    );
  });

  it('refuses by name a page size that has not been tried', () => {
    assert.match(pageSizeProblem(65_536), /has 64 KiB pages.*4 or 16 KiB/);
  });
});

describe('memheat demo', () => {
  needsKernel();

  it('shows the measured beside the true, and serves it', async () => {
    const demo = spawnCli([
      'demo',
      '--windows',
      '1s',
      '--web.listen-address',
      '127.0.0.1:0',
      '--web.ui-address',
      'off',
    ]);
    try {
      await demo.waitFor(/128\.0 MiB +1[1-4]\d\.\d MiB +1[1-4]\d\.\d MiB \(/, 'stdout');
      const [url] = await demo.waitFor(/http:\S+\/metrics/);
      assert.match(await (await fetch(url)).text(), /^memheat_working_set_bytes\{/m);
    } finally {
      assert.equal((await demo.stop()).status, 0);
    }
  });
});
