import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { NODE_NAME } from './api-server.js';

const hash = (text) => createHash('sha256').update(text).digest('hex');

export const uidOf = (podName) =>
  hash(podName).replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');
export const containerIdOf = (podName, container = 'app') => hash(`${podName}/${container}`);

/** A Pod object. `statuses` gives container names by status list; the rest goes to its metadata. */
export function podNamed(
  name,
  { statuses, nodeName = NODE_NAME, phase = 'Running', runtimeClassName, ...metadata } = {},
) {
  const lists = Object.entries(statuses ?? { containerStatuses: ['app'] }).map(([list, names]) => [
    list,
    names.map((one) => ({ name: one, containerID: `containerd://${containerIdOf(name, one)}` })),
  ]);
  return {
    metadata: { name, namespace: 'shop', uid: uidOf(name), ...metadata },
    spec: { nodeName, runtimeClassName },
    status: { phase, ...Object.fromEntries(lists) },
  };
}

/** Where systemd and containerd put the container. */
export function cgroupPathOf(podName, container = 'app', uid = uidOf(podName)) {
  const pod = `kubepods-burstable-pod${uid.replaceAll('-', '_')}.slice`;
  const scope = `cri-containerd-${containerIdOf(podName, container)}.scope`;
  return `kubepods.slice/kubepods-burstable.slice/${pod}/${scope}`;
}

/** A plain directory tree that serves as --path.cgroupfs. */
export class CgroupFixture {
  root = mkdtempSync(join(tmpdir(), 'memheat-cgroups-'));

  add(path, pids) {
    const directory = join(this.root, path);
    mkdirSync(directory, { recursive: true });
    writeFileSync(join(directory, 'cgroup.procs'), pids.map((pid) => `${pid}\n`).join(''));
    return directory;
  }

  remove(path = '') {
    rmSync(join(this.root, path), { recursive: true });
  }
}
