// Installs the package outside the checkout, as a user would.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { assertNear, needsKernel } from '../support/kernel.js';
import { QUICK_FLAGS } from '../support/sampling.js';
import { scratchFiles } from '../support/scratch.js';
import { MIB } from '../support/sizes.js';
import { toFlags, WORKLOAD_PATH } from '../support/workload.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const BUILD_TOOLS = /^(clang|gcc|g\+\+|cc|c\+\+|make|x86_64-linux-gnu-)/;
const INSTALL = ['install', '--prefer-offline', '--no-audit', '--no-fund'];

describe('the package', function () {
  this.timeout(400_000);
  const scratch = scratchFiles();
  needsKernel();

  /** Without what `npm run` has put in the environment. */
  const run = (command, args, { cwd = scratch(''), PATH = process.env.PATH } = {}) => {
    const inherited = Object.entries(process.env).filter(
      ([name]) => !/^(npm_|INIT_CWD)/.test(name),
    );
    return promisify(execFile)(command, args, {
      cwd,
      env: { ...Object.fromEntries(inherited), PATH },
    });
  };

  function pathWithoutCompilers() {
    mkdirSync(scratch('bin'));
    symlinkSync(process.execPath, scratch('bin/node'));
    const linked = new Set(['node']);
    for (const directory of [join(process.execPath, '..'), '/usr/bin']) {
      for (const name of readdirSync(directory).filter(
        (name) => !BUILD_TOOLS.test(name) && !linked.has(name),
      )) {
        symlinkSync(join(directory, name), scratch(`bin/${name}`));
        linked.add(name);
      }
    }
    return scratch('bin');
  }

  async function assertWorks() {
    const workload = [WORKLOAD_PATH, ...toFlags({ sizeMib: 64, hotMib: 16, pauseMs: 20 })];
    const { stdout } = await run(scratch('node_modules/.bin/memheat'), [
      'wss',
      '--json',
      '--duration',
      '5s',
      ...QUICK_FLAGS,
      '--',
      ...workload,
    ]);
    assertNear(JSON.parse(stdout).targets[0].windows[0].bytes, 16 * MIB, 0.15);

    // The manual's own examples are the TypeScript programs.
    const examples = [
      ...readFileSync(join(ROOT, 'docs/library.md'), 'utf8').matchAll(/```ts\n(.*?)```/gs),
    ];
    const files = examples.map(([, source], i) => scratch(`example-${i}.ts`, source));
    const types = ['--types', 'node', '--typeRoots', join(ROOT, 'node_modules/@types')];
    await run(join(ROOT, 'node_modules/.bin/tsc'), [
      '--strict',
      '--module',
      'nodenext',
      ...types,
      ...files,
    ]);
    assert.match((await run('node', ['example-0.js'])).stdout, /seconds: 1,\s+bytes: [1-9]/);
    assert.match((await run('node', ['example-1.js'])).stdout, /hot pages: 1000-2000\n$/);
  }

  beforeEach(() => scratch('package.json', '{ "type": "module" }'));

  it('installs from the tarball with no compiler', async () => {
    const { stdout } = await run('npm', ['pack', '--silent', '--pack-destination', scratch('')], {
      cwd: ROOT,
    });
    await run('npm', [...INSTALL, `./${stdout.trim()}`], { PATH: pathWithoutCompilers() });
    await assertWorks();

    await run('npm', [...INSTALL, '--global', '--prefix', scratch('global'), `./${stdout.trim()}`]);
    const { stderr } = await run(scratch('global/bin/memheat'), ['run', 'true']);
    assert.match(stderr, /peak resident/);
  });

  // The build is the same as for a local install, so a package with only the real prepare.sh will do.
  it('installs globally from a git URL, and again over itself', async () => {
    mkdirSync(scratch('repo/scripts'), { recursive: true });
    const manifest = {
      name: 'memheat',
      version: '1.0.0',
      bin: 'built',
      scripts: { prepare: 'scripts/prepare.sh' },
    };
    scratch('repo/package.json', JSON.stringify(manifest));
    scratch('repo/scripts/prepare.sh', readFileSync(join(ROOT, 'scripts/prepare.sh')));
    scratch('repo/scripts/check-tools.sh', '#!/bin/sh\nmkdir -p node_modules/typescript');
    scratch('repo/scripts/build.sh', `#!/bin/sh\nprintf '#!/bin/sh\\necho works' >built`);
    const commit =
      'chmod +x scripts/*; git init -q; git add .; git -c user.name=test -c user.email=test@localhost commit -qm test';
    await run('sh', ['-ec', commit], { cwd: scratch('repo') });

    for (let round = 0; round < 2; round++) {
      await run('npm', [
        ...INSTALL,
        '-g',
        '--prefix',
        scratch('global'),
        `git+file://${scratch('repo')}`,
      ]);
      assert.equal((await run(scratch('global/bin/memheat'), [])).stdout, 'works\n');
    }
  });

  it('builds itself when installed from a git URL', async () => {
    await run('npm', [...INSTALL, `git+file://${ROOT}`]);
    await assertWorks();
  });

  it('names the missing tools when it cannot', async () => {
    const installing = run('npm', [...INSTALL, `git+file://${ROOT}`], {
      PATH: pathWithoutCompilers(),
    });
    await assert.rejects(installing, /cannot build without clang, gcc, g\+\+, make/);
  });
});
