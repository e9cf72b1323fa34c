import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createWriteStream, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { eventually } from './eventually.js';

export const HOUR = 3600;
export const WEEK = 168 * HOUR;

/**
 * The series that memheat and kube-state-metrics would give for one container of one pod.
 * `figuresAt(hour)` gives MiB and counts, or nothing for a gap. Hours count from the week's start.
 * `extras` are more series, as names and labels, whose values it gives by name.
 */
export function* containerSeries({
  labels,
  owners = [],
  init = false,
  from = 0,
  to = 168,
  figuresAt,
  uid,
  extras = [],
}) {
  const { container, ...ofPod } = labels;
  const kube = `kube_pod_${init ? 'init_' : ''}container`;
  const figures = (hour) => (hour > from && hour <= to ? figuresAt(hour) : undefined);
  const count = (name, more, read) => [
    name,
    uid && name.startsWith('kube_') ? { ...more, uid } : uid ? { ...more, pod_uid: uid } : more,
    (hour) => (figures(hour) ? read(figures(hour)) : undefined),
  ];
  const mib = (name, more, read) =>
    count(name, { ...labels, ...more }, (now) =>
      read(now) === undefined ? undefined : read(now) * 2 ** 20,
    );
  const window = '5m';
  yield mib('memheat_resident_bytes', { kind: 'anon' }, ({ anon }) => anon);
  yield mib('memheat_resident_bytes', { kind: 'file' }, ({ file = 0 }) => file);
  yield mib(
    'memheat_resident_peak_bytes',
    { window },
    ({ anon, peak = anon, file = 0 }) => peak + file,
  );
  yield mib('memheat_resident_peak_nonfile_bytes', { window }, ({ anon, peak = anon, isPlain }) =>
    isPlain ? undefined : peak,
  );
  yield mib('memheat_charged_bytes', {}, ({ anon, file = 0, kernel = 0 }) => anon + file + kernel);
  yield mib('memheat_kernel_bytes', {}, ({ kernel = 0 }) => kernel);
  yield mib(
    'memheat_limit_bytes',
    {},
    ({ limit, nodeLimit }) => Math.floor((limit ?? nodeLimit) * 256) / 256 || undefined,
  );
  yield mib('memheat_cold_bytes', { window, kind: 'file' }, ({ coldFile = 0 }) => coldFile);
  yield mib('memheat_cold_bytes', { window, kind: 'anon' }, ({ coldAnon = 0 }) => coldAnon);
  yield mib('memheat_cold_file_low_bytes', { window }, ({ lowColdFile }) => lowColdFile);
  const used = ({ anon, file = 0, coldFile = 0, coldAnon = 0 }) =>
    anon + file - coldFile - coldAnon;
  yield mib('memheat_working_set_bytes', { window }, used);
  yield mib('memheat_working_set_high_bytes', { window }, (now) => used(now) + (now.doubt ?? 0));
  yield mib('memheat_refaulted_bytes_total', {}, ({ refaulted }) => refaulted);
  yield mib(
    `${kube}_resource_requests`,
    { resource: 'memory', unit: 'byte' },
    ({ request }) => request,
  );
  yield mib(`${kube}_resource_limits`, { resource: 'memory', unit: 'byte' }, ({ limit }) => limit);
  yield count(`${kube}_status_restarts_total`, labels, ({ restarts = 0 }) => restarts);
  yield count(
    `${kube}_status_last_terminated_reason`,
    { ...labels, reason: 'OOMKilled' },
    ({ endedByOom }) => (endedByOom ? 1 : undefined),
  );
  for (const [name, more] of extras) yield count(name, { ...labels, ...more }, (now) => now[name]);
  yield count('go_info', labels, ({ isGo }) => (isGo ? 1 : undefined));

  const { pod, ...place } = ofPod;
  let [owned, name] = ['pod', pod];
  for (const [kind, owner] of owners) {
    const link = {
      [owned === 'job' ? 'job_name' : owned]: name,
      owner_kind: kind,
      owner_name: owner,
    };
    yield count(
      `kube_${owned}_owner`,
      { ...place, ...link, owner_is_controller: 'true', of: pod + container },
      () => 1,
    );
    [owned, name] = [kind.toLowerCase(), owner];
  }
}

function* openMetrics(series, end, intervalSeconds) {
  const escaped = (value) => value.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n');
  for (const [name, labels, valueAt] of series) {
    const pairs = Object.entries(labels).map(([key, value]) => `${key}="${escaped(value)}"`);
    let text = '';
    for (let seconds = intervalSeconds; seconds <= WEEK; seconds += intervalSeconds) {
      const value = valueAt(seconds / HOUR);
      if (value !== undefined) text += `${name}{${pairs}} ${value} ${end - WEEK + seconds}\n`;
    }
    yield text;
  }
  yield '# EOF\n';
}

/** A week that lies within one of Prometheus's blocks of 486 hours, so that it is written in one pass. */
export const END = 1009 * 486 * HOUR + WEEK + HOUR;
export const UNTIL = new Date(END * 1000).toISOString();

/** A real Prometheus on loopback, holding a week of these series that ends at END. */
export async function prometheusWithHistory(series, intervalSeconds) {
  const directory = mkdtempSync(join(tmpdir(), 'memheat-history-'));
  const servers = [];
  const close = async () => {
    for (const server of servers) if (server.kill('SIGKILL')) await once(server, 'exit');
    rmSync(directory, { recursive: true });
  };
  try {
    await pipeline(
      openMetrics(series, END, intervalSeconds),
      createWriteStream(`${directory}/week`),
    );
    const backfill = 'tsdb create-blocks-from --max-block-duration=486h openmetrics week data';
    await promisify(execFile)('promtool', backfill.split(' '), { cwd: directory });
    rmSync(`${directory}/week`);
    writeFileSync(`${directory}/prometheus.yml`, '{}');
  } catch (error) {
    await close();
    throw error;
  }

  /** Starts a server on that history, and resolves to its URL. */
  async function serve({ prefix = '', flags = [] } = {}) {
    const placeholder = createServer();
    await once(placeholder.listen(0, '127.0.0.1'), 'listening');
    const address = `127.0.0.1:${placeholder.address().port}`;
    await once(placeholder.close(), 'close');
    const data = mkdtempSync(`${directory}/copy-`);
    await promisify(execFile)('cp', ['-rl', `${directory}/data/.`, data]);
    // Without it, Debian's build loads the system's file, and scrapes whatever that names.
    const config = `--config.file=${directory}/prometheus.yml`;
    const storage = [`--storage.tsdb.path=${data}`, '--storage.tsdb.retention.time=100y'];
    const web = [`--web.listen-address=${address}`, `--web.route-prefix=${prefix || '/'}`];
    servers.push(
      spawn('prometheus', [config, ...storage, ...web, ...flags], {
        cwd: directory,
        stdio: 'ignore',
      }),
    );
    const url = `http://${address}${prefix}`;
    await eventually(
      async () => {
        if (!(await fetch(`${url}/-/ready`)).ok) throw new Error('Prometheus is not ready');
      },
      { everyMs: 200, timeoutMs: 120_000 },
    );
    return url;
  }
  return { directory, serve, close };
}
