// Installs the package outside the checkout, as a user would.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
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
/** Serves its own registry, and prints a scrape of it. */
const SERVING_PROGRAM = `
  import { once } from 'node:events';
  import { createServer } from 'node:http';
  import { registerMetrics, Sampler } from 'memheat';
  import { Registry } from 'prom-client';
  const [registry, sampler] = [new Registry(), await Sampler.start()];
  registerMetrics(registry, sampler);
  await sampler.watch({ type: 'pid', id: 'myself', labels: {}, pid: process.pid });
  const server = createServer(async (_, response) => response.end(await registry.metrics()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  let text = '';
  while (!/^memheat_resident_bytes/m.test(text))
    text = await (await fetch('http://127.0.0.1:' + server.address().port)).text();
  console.log(text);
  server.close();
  await sampler.stop();`;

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

  /** `parent` holds the node_modules that memheat was installed into. */
  async function assertInstalled(command, parent) {
    assert.match((await run(scratch(command), ['run', 'true'])).stderr, /peak resident/);

    // A global install has its prom-client to itself, so the program brings another.
    const promClient = scratch(`${parent}/node_modules/prom-client`);
    if (!existsSync(promClient)) symlinkSync(join(ROOT, 'node_modules/prom-client'), promClient);
    const { stdout } = await run('node', [scratch(`${parent}/serve.mjs`, SERVING_PROGRAM)]);
    assert.match(stdout, /^memheat_resident_bytes\{kind="anon",pid="\d+",comm=".+"\} [1-9]/m);

    const home = scratch(`${parent}/node_modules/memheat`);
    const pages = readdirSync(join(home, 'docs')).filter((name) => name.endsWith('.md'));
    for (const page of ['README.md', ...pages.map((name) => `docs/${name}`)]) {
      const links = readFileSync(join(home, page), 'utf8').matchAll(/\]\(([\w./-]+)[#)]/g);
      for (const [, link] of links)
        assert.ok(existsSync(join(home, dirname(page), link)), `${page} links to ${link}`);
    }
  }

  async function assertWorks() {
    await assertInstalled('node_modules/.bin/memheat', '.');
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
    assert.match(
      (await run('node', ['example-2.js'])).stdout,
      /^memheat_working_set_bytes\{.*\} [1-9]/m,
    );
  }

  beforeEach(() => scratch('package.json', '{ "type": "module" }'));

  it('installs from the tarball with no compiler', async () => {
    const { stdout } = await run('npm', ['pack', '--silent', '--pack-destination', scratch('')], {
      cwd: ROOT,
    });
    await run('npm', [...INSTALL, `./${stdout.trim()}`], { PATH: pathWithoutCompilers() });
    await assertWorks();

    await run('npm', [...INSTALL, '--global', '--prefix', scratch('global'), `./${stdout.trim()}`]);
    await assertInstalled('global/bin/memheat', 'global/lib');
  });

  it('installs globally from a git URL', async () => {
    await run('npm', [...INSTALL, '--global', '--prefix', scratch('global'), `git+file://${ROOT}`]);
    await assertInstalled('global/bin/memheat', 'global/lib');
  });

  // To spare two more builds, this package has only the real prepare.sh.
  it('installs globally from a git URL over itself', async () => {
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
