import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { inCheckout } from '../support/chart.js';
import { WORKLOAD_PATH } from '../support/workload.js';
import { FILE_USER } from './page-cache/file-user.js';

const MOUNT_POINTS = [
  'proc',
  'dev',
  'sys',
  'host/cgroup',
  'data',
  'var/run/secrets/kubernetes.io/serviceaccount',
];

export function librariesOf(program) {
  return execFileSync('ldd', [program], { encoding: 'utf8' }).match(/\/\S+/g);
}

function productionPackages() {
  const { packages } = JSON.parse(readFileSync(inCheckout('package-lock.json'), 'utf8'));
  const isNeeded = (path) => path !== '' && !packages[path].dev && existsSync(inCheckout(path));
  return Object.keys(packages).filter(isNeeded);
}

/**
 * Lays out what the Dockerfile's last stage copies, over a base of Node and shared libraries alone,
 * since no test may depend on an image registry. /pause, /workload and /file-user are for the other pods.
 */
export function assembleImage(rootfs) {
  const copy = (from, to) => cpSync(from, join(rootfs, to), { recursive: true, dereference: true });
  rmSync(rootfs, { recursive: true, force: true });

  const programs = {
    '/usr/local/bin/node': process.execPath,
    '/usr/bin/env': '/usr/bin/env',
    '/pause': '/usr/bin/sleep',
  };
  for (const [path, program] of Object.entries(programs)) copy(program, path);
  const linked = [...Object.values(programs), inCheckout('prebuilds/linux-x64/memheat.node')];
  for (const library of new Set(linked.flatMap(librariesOf))) copy(library, library);
  copy(WORKLOAD_PATH, '/workload');
  copy(FILE_USER, '/file-user');

  const lastStage = readFileSync(inCheckout('deploy/Dockerfile'), 'utf8')
    .split(/^FROM /m)
    .at(-1);
  const [, home] = /^WORKDIR (\S+)/m.exec(lastStage);
  for (const [, source] of lastStage.matchAll(/^COPY --from=build \/src\/(\S+)/gm)) {
    const paths = source === 'node_modules' ? productionPackages() : [source];
    for (const path of paths) copy(inCheckout(path), join(home, path));
  }
  const [, target, link] = /^RUN ln -s (\S+) (\S+)/m.exec(lastStage);
  symlinkSync(target, join(rootfs, link));

  // The guest sees these files read-only, so runc cannot make its own mount points.
  for (const path of MOUNT_POINTS) mkdirSync(join(rootfs, path), { recursive: true });
  return { rootfs, cwd: home, entrypoint: JSON.parse(/^ENTRYPOINT (.*)/m.exec(lastStage)[1]) };
}
