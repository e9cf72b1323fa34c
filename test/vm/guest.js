import { execFile } from 'node:child_process';
import { mkdir, mkdtemp, readFile, readdir, rm, truncate, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { buildInitramfs } from './initramfs.js';
import { BOOTED_MARK } from './kernel-log.js';
import { architectureOf, qemuCommand } from './machine.js';

const run = promisify(execFile);
const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

/** It only ends a guest that hangs. Three share two cores, and emulation's speed differs by host. */
export const LONGEST_GUEST_MS = 1_500_000;

const quote = (text) => `'${String(text).replaceAll("'", `'\\''`)}'`;

async function cachedPath(script, ...args) {
  const { stdout } = await run(join(CHECKOUT, 'scripts', script), args);
  return stdout.trim();
}

/** What process 1 runs once init.sh has mounted everything. */
function mainScript({ env, kernelDirectory, moduleFile, modules, swapMib, foreignRoot }) {
  const variables = {
    PATH: `${dirname(process.execPath)}:/usr/sbin:/usr/bin:/sbin:/bin`,
    HOME: '/tmp',
    EXCHANGE: '/run/exchange',
    MODPROBE_OPTIONS: `-d ${kernelDirectory}`,
    ...env,
  };
  const load = (name) => (name === 'memheat' ? `insmod ${quote(moduleFile)}` : `modprobe ${name}`);
  return `
    ${Object.entries(variables)
      .map(([name, value]) => `export ${name}=${quote(value)}`)
      .join('\n')}
    echo '<4>${BOOTED_MARK}' >/dev/kmsg
    (
      set -e
      cd ${quote(CHECKOUT)}
      ${foreignRoot ? 'mount --bind build/cross-arm64/build/test-targets build/test-targets' : ''}
      ${modules.map(load).join('\n')}
      ${swapMib ? 'mkswap -q /dev/vda; swapon /dev/vda' : ''}
      exec bash -e /run/exchange/script.sh
    ) </dev/null >>/run/exchange/output 2>&1
    echo $? >/run/exchange/status
    busybox poweroff -f`;
}

async function readFiles(directory) {
  const files = {};
  for (const entry of await readdir(directory, { withFileTypes: true })) {
    if (entry.isFile()) files[entry.name] = await readFile(join(directory, entry.name), 'utf8');
  }
  return files;
}

/**
 * Boots an emulated machine and runs `script` in it with `bash -e`, as root, in the checkout.
 * The guest sees the host's files read-only, has its own /tmp, /var/tmp, /run and cgroup tree,
 * and no network but loopback. Its directory $EXCHANGE begins with `files`.
 *
 * @param {object} options
 * @param {string} options.script
 * @param {string} [options.kernel] a name from scripts/guest-kernel.sh. An arm64 guest has Node,
 *   a few tools and the checkout, which `scripts/build.sh --both-architectures` prepares.
 * @param {'v2' | 'v1' | 'hybrid'} [options.cgroups] laid out as systemd does
 * @param {4 | 5} [options.paging]
 * @param {boolean} [options.parallel] whether the CPUs run at once rather than in turns. QEMU 7.2
 *   may then run a stale copy of code that the kernel has just patched, which ends in "Oops: int3".
 *   Debian's kernels patch theirs for each jump label; the idle kernel is built without those.
 * @param {string[]} [options.modules] to load first; 'memheat' is built from native/kmod
 * @param {Record<string, string>} [options.files] contents by name
 * @param {Record<string, string>} [options.env]
 * @param {string[]} [options.directories] of the host, to be seen even if they lie under /tmp
 * @returns {Promise<{ status: number, output: string, kernelLog: string, files: object }>}
 *   `output` is stdout and stderr, `files` the text files that $EXCHANGE holds at the end.
 *   Pass `kernelLog` to kernelWarnings(). Rejects if the guest crashes or outlasts `timeoutMs`.
 */
export async function runInGuest({
  script,
  kernel = 'debian-6.12',
  paging = 4,
  memoryMib = 2048,
  cpus = 2,
  parallel = kernel === 'idle',
  swapMib = 0,
  numaNodes = 1,
  cgroups = 'v2',
  modules = [],
  kernelArguments = [],
  files = {},
  env = {},
  directories = [],
  niceness = 0,
  timeoutMs = 300_000,
}) {
  const kernelDirectory = await cachedPath('guest-kernel.sh', kernel);
  const moduleFile = modules.includes('memheat')
    ? await cachedPath('guest-kernel.sh', kernel, 'module')
    : undefined;
  const foreignRoot =
    architectureOf(kernel) === 'arm64' ? await cachedPath('guest-root.sh') : undefined;
  const machine = {
    kernel,
    kernelDirectory,
    paging,
    memoryMib,
    cpus,
    parallel,
    swapMib,
    numaNodes,
    // The kernel hands a setting that it does not know to init.sh, as a variable.
    kernelArguments: [...kernelArguments, `cgroups=${cgroups}`],
  };
  const directory = await mkdtemp(join(tmpdir(), 'memheat-guest-'));
  try {
    const exchange = join(directory, 'exchange');
    const main = mainScript({ env, kernelDirectory, moduleFile, modules, swapMib, foreignRoot });
    await mkdir(exchange);
    for (const [name, text] of Object.entries({ ...files, 'main.sh': main, 'script.sh': script })) {
      await writeFile(join(exchange, name), text);
    }
    await writeFile(join(directory, 'swap'), '');
    await truncate(join(directory, 'swap'), swapMib * 2 ** 20);
    const needed = [CHECKOUT, kernelDirectory, dirname(process.execPath), ...directories];
    const initramfs = await buildInitramfs(directory, kernelDirectory, needed, foreignRoot);

    const qemu = qemuCommand(machine, directory, initramfs);
    const lowered = ['nice', '-n', String(niceness)];
    const failure = await run('setpriv', ['--pdeathsig', 'KILL', ...lowered, ...qemu], {
      timeout: timeoutMs,
      killSignal: 'SIGKILL',
    }).then(
      () => 'it stopped early',
      (error) => (error.killed ? `it outlasted ${timeoutMs} ms` : error.message),
    );

    const { status, output = '', ...left } = await readFiles(exchange);
    const kernelLog = await readFile(join(directory, 'console'), 'utf8').catch(() => '');
    if (!status) throw new Error(`The ${kernel} guest failed: ${failure}\n${output}\n${kernelLog}`);
    return { status: Number(status), output, kernelLog, files: left };
  } finally {
    await rm(directory, { recursive: true, force: true });
  }
}
