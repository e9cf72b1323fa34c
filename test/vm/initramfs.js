import { execFile } from 'node:child_process';
import { copyFile, chmod, mkdir, readdir, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';

const run = promisify(execFile);
const BOOT_MODULES = ['virtio_pci', 'virtio_blk', '9pnet_virtio', '9p'];

/** The module files that mounting the host's files takes, in loading order. */
async function bootModulesOf(kernelDirectory) {
  const [release] = await readdir(join(kernelDirectory, 'lib/modules')).catch(() => []);
  if (!release) return []; // all built in
  const { stdout } = await run('/sbin/modprobe', [
    ...['--dirname', kernelDirectory, '--set-version', release],
    ...['--show-depends', '--all', ...BOOT_MODULES],
  ]);
  return [...new Set(Array.from(stdout.matchAll(/^insmod (\S+)/gm), (match) => match[1]))];
}

const lines = (items) => items.map((item) => `${item}\n`).join('');

/**
 * Builds an initramfs around init.sh in `directory`, and returns its path. `foreignRoot` has the
 * programs of a guest that cannot run the host's.
 */
export async function buildInitramfs(
  directory,
  kernelDirectory,
  neededDirectories,
  foreignRoot = '',
) {
  const root = join(directory, 'initramfs');
  await mkdir(join(root, 'bin'), { recursive: true });
  await mkdir(join(root, 'modules'));
  await copyFile(`${foreignRoot}/bin/busybox`, join(root, 'bin/busybox'));
  await copyFile(new URL('init.sh', import.meta.url), join(root, 'init'));
  await chmod(join(root, 'init'), 0o755);

  const order = [];
  for (const module of await bootModulesOf(kernelDirectory)) {
    const copy = join(root, 'modules', basename(module));
    await copyFile(module, copy);
    if (copy.endsWith('.xz')) await run('xz', ['--decompress', copy]);
    order.push(basename(copy, '.xz'));
  }
  await writeFile(join(root, 'modules/order'), lines(order));
  await writeFile(join(root, 'needed-directories'), lines(neededDirectories));
  await writeFile(join(root, 'foreign-root'), foreignRoot);
  await run('sh', ['-c', 'find . | cpio --quiet -o -H newc >../initramfs.cpio'], { cwd: root });
  return join(directory, 'initramfs.cpio');
}
