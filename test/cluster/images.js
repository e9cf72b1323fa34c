// The cluster's two images, as archives that containerd imports. No test may depend on a registry.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { WORKLOAD_PATH } from '../support/workload.js';
import { assembleImage, librariesOf } from '../vm/kubernetes-image.js';
import { buildFileUser, FILE_USER } from '../vm/page-cache/file-user.js';

/** One uncompressed layer, in the layout of `docker save`. */
function archive(directory, tag, config) {
  const tar = (...args) => execFileSync('tar', args, { cwd: directory });
  tar('-cf', 'layer.tar', '-C', 'root', '.');
  const digest = createHash('sha256')
    .update(readFileSync(`${directory}/layer.tar`))
    .digest('hex');
  const rootfs = { type: 'layers', diff_ids: [`sha256:${digest}`] };
  const files = {
    'config.json': { architecture: 'amd64', os: 'linux', config, rootfs },
    'manifest.json': [{ Config: 'config.json', RepoTags: [tag], Layers: ['layer.tar'] }],
  };
  for (const [name, value] of Object.entries(files))
    writeFileSync(`${directory}/${name}`, JSON.stringify(value));
  tar('-cf', `${directory}.tar`, 'layer.tar', ...Object.keys(files));
  rmSync(directory, { recursive: true });
}

export async function buildImages(directory) {
  await buildFileUser();
  const Env = ['PATH=/usr/local/bin:/usr/bin:/bin'];
  const { cwd, entrypoint } = assembleImage(`${directory}/memheat/root`);
  archive(`${directory}/memheat`, 'localhost/memheat:0.1.0', {
    Env,
    WorkingDir: cwd,
    Entrypoint: entrypoint,
  });

  const bin = `${directory}/workload/root/bin`;
  mkdirSync(bin, { recursive: true });
  const programs = { busybox: '/bin/busybox', workload: WORKLOAD_PATH, 'file-user': FILE_USER };
  for (const [name, path] of Object.entries(programs)) cpSync(path, `${bin}/${name}`);
  for (const library of librariesOf(WORKLOAD_PATH))
    cpSync(library, `${bin}/..${library}`, { dereference: true });
  for (const name of ['sh', 'sleep', 'dd']) symlinkSync('busybox', `${bin}/${name}`);
  // It is the sandbox's image too.
  archive(`${directory}/workload`, 'localhost/workload:test', { Env, Cmd: ['sleep', 'inf'] });
}
