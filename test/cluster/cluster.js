// A Kubernetes cluster of one node, all inside a guest. Commands reach it through a shared directory.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parse, stringify } from 'yaml';
import { systemdGuest, outputOf } from '../host/guest.js';
import { inCheckout } from '../support/chart.js';
import { buildImages } from './images.js';

const HOME = inCheckout('build/cluster');
const EXCHANGE = `${HOME}/exchange`;
const SWAP_BYTES = 2 ** 31;
const read = (path) => readFileSync(path, 'utf8');

/** Runs a script with `bash -e` in the cluster that is up, and gives what it printed. */
export async function inCluster(script, timeoutMs = 600_000) {
  const name = `${EXCHANGE}/commands/${randomUUID()}`;
  writeFileSync(name, script);
  renameSync(name, `${name}.sh`);
  for (const endMs = Date.now() + timeoutMs; !existsSync(`${name}.status`); await sleep(200)) {
    if (Date.now() < endMs && !existsSync(`${EXCHANGE}/status`)) continue;
    throw new Error(
      `No answer to ${script}\n${read(`${EXCHANGE}/console`)}${read(`${EXCHANGE}/output`)}`,
    );
  }
  const [status, out, err] = ['status', 'out', 'err'].map((part) => read(`${name}.${part}`));
  for (const part of ['run', 'status', 'out', 'err']) rmSync(`${name}.${part}`);
  if (Number(status) !== 0) throw new Error(`${script}\nended with ${status}${out}${err}`);
  return out;
}

/** The chart's rules, but that an alert fires after 20 s. test/deploy holds the real delays. */
function writePrometheusSettings() {
  const rules = read(inCheckout('deploy/helm/memheat/files/rules.yaml'));
  writeFileSync(`${EXCHANGE}/settings/rules.yaml`, rules.replace(/ for: \d+m/g, ' for: 20s'));
  const job = parse(read(inCheckout('deploy/prometheus-job.yaml')));
  job.kubernetes_sd_configs[0].api_server = 'http://127.0.0.1:8001';
  const kubeState = {
    job_name: 'kube-state-metrics',
    static_configs: [{ targets: ['127.0.0.1:8080'] }],
  };
  const global = { scrape_interval: '10s', evaluation_interval: '10s' };
  const settings = { global, rule_files: ['rules.yaml'], scrape_configs: [job, kubeState] };
  writeFileSync(`${EXCHANGE}/settings/prometheus.yaml`, stringify(settings));
}

async function fillExchange() {
  rmSync(HOME, { recursive: true, force: true });
  mkdirSync(`${EXCHANGE}/commands`, { recursive: true });
  const copies = {
    'script.sh': 'test/cluster/node.sh',
    'kube-state.js': 'test/cluster/kube-state.js',
    settings: 'test/cluster/settings',
    deploy: 'deploy',
    'package.json': 'package.json',
  };
  for (const [name, path] of Object.entries(copies))
    cpSync(inCheckout(path), `${EXCHANGE}/${name}`, { recursive: true });
  writePrometheusSettings();
  await buildImages(`${EXCHANGE}/images`);
}

/** Resolves, once the node is ready, to the way to stop it. */
export async function startCluster() {
  const image = outputOf(inCheckout('test/cluster/build-image.sh'));
  await fillExchange();
  writeFileSync(`${HOME}/swap`, '');
  truncateSync(`${HOME}/swap`, SWAP_BYTES);
  const qemu = systemdGuest(HOME, image, {
    modules: ['bridge', 'veth', 'dummy'],
    flags: [
      ...['-accel', 'tcg,thread=multi', '-cpu', 'Nehalem', '-smp', '2', '-m', '5120'],
      ...['-drive', `file=${HOME}/swap,format=raw,if=virtio,cache=unsafe`],
    ],
    kernelArguments:
      'no_timer_check mitigations=off init_on_alloc=0 nowatchdog transparent_hugepage=madvise',
  });
  const guest = spawn('setpriv', qemu, { stdio: 'inherit' });
  const stop = async () => guest.kill('SIGKILL') && (await once(guest, 'exit'));
  try {
    await inCluster('true', 1_200_000);
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
}
