// A guest with systemd as process 1. Unlike those of test/vm it sees none of the host's files.
import { execFileSync, spawnSync } from 'node:child_process';
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const MODULES = ['virtio_pci', 'virtio_blk', '9pnet_virtio', '9p', 'crc32c', 'ext4', 'overlay'];

const local = (path) => fileURLToPath(new URL(path, import.meta.url));
export const outputOf = (file, ...args) =>
  execFileSync(file, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }).trim();

function buildInitramfs(directory, kernel, moreModules) {
  const root = join(directory, 'initramfs');
  for (const name of ['bin', 'modules']) mkdirSync(join(root, name), { recursive: true });
  copyFileSync('/bin/busybox', join(root, 'bin/busybox'));
  copyFileSync(local('init.sh'), join(root, 'init'));
  const [release] = readdirSync(join(kernel, 'lib/modules'));
  const plan = outputOf(
    '/sbin/modprobe',
    '-d',
    kernel,
    '-S',
    release,
    '--show-depends',
    '-a',
    ...MODULES,
    ...moreModules,
  );
  const modules = [...new Set(plan.match(/(?<=^insmod )\S+/gm))];
  for (const module of modules) {
    const bytes = execFileSync('xzcat', ['--force', module], { maxBuffer: 2 ** 26 });
    writeFileSync(join(root, 'modules', basename(module)), bytes);
  }
  writeFileSync(join(root, 'modules/order'), modules.map((path) => `${basename(path)}\n`).join(''));
  execFileSync('sh', ['-c', 'find . | cpio --quiet -o -H newc >../initramfs.cpio'], { cwd: root });
  return `${root}.cpio`;
}

/** The arguments of `setpriv` for a guest that runs `directory`/exchange/script.sh, and then ends. */
export function systemdGuest(directory, image, { flags, modules = [], kernelArguments = '' }) {
  const kernel = outputOf(local('../../scripts/guest-kernel.sh'), 'debian-6.12');
  const exchange = join(directory, 'exchange');
  const commandLine = `console=ttyS0 quiet panic=-1 tsc=reliable systemd.unit=trial.service systemd.default_timeout_start_sec=600 ${kernelArguments}`;
  return [
    ...['--pdeathsig', 'KILL', 'qemu-system-x86_64'],
    ...['-nodefaults', '-no-reboot', '-display', 'none', '-nic', 'none'],
    ...['-kernel', join(kernel, 'vmlinuz'), '-initrd', buildInitramfs(directory, kernel, modules)],
    ...['-append', commandLine, '-serial', `file:${exchange}/console`],
    ...['-drive', `file=${image},format=raw,if=virtio,snapshot=on`],
    ...['-virtfs', `local,path=${exchange},mount_tag=exchange,security_model=none`],
    ...flags,
  ];
}

/**
 * Runs a script of this folder as root, in a directory that holds `files` (paths by name). Returns its `status`,
 * its `output`, and `results`: the files that it left in results/, by name.
 */
export function runTrial(files, { script = 'trial.sh', timeoutMs = 1_400_000 } = {}) {
  const image = outputOf(local('build-image.sh'));
  const directory = mkdtempSync(join(tmpdir(), 'memheat-host-'));
  try {
    const exchange = join(directory, 'exchange');
    const results = join(exchange, 'results');
    mkdirSync(results, { recursive: true });
    for (const [name, path] of Object.entries({ ...files, 'script.sh': local(script) }))
      copyFileSync(path, join(exchange, name));

    const flags = ['-accel', 'tcg,thread=single', '-cpu', 'max,la57=off', '-m', '2048'];
    const options = { timeout: timeoutMs, killSignal: 'SIGKILL', stdio: 'inherit' };
    spawnSync('setpriv', systemdGuest(directory, image, { flags }), options);

    const textsIn = (folder, names) =>
      Object.fromEntries(
        readdirSync(folder)
          .filter((name) => names?.includes(name) ?? true)
          .map((name) => [name, readFileSync(join(folder, name), 'utf8')]),
      );
    const {
      status,
      output = '',
      console: screen,
    } = textsIn(exchange, ['status', 'output', 'console']);
    if (status === undefined) throw new Error(`The guest did not finish:\n${screen}\n${output}`);
    return { status: Number(status), output, results: textsIn(results) };
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}
