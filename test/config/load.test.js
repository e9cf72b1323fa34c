import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadSettings } from '../../dist/config/load.js';
import { DEFAULT_SAMPLER_OPTIONS } from '../../dist/model/sampler-options.js';
import { namesTarget, NO_TARGETS } from '../../dist/model/settings.js';

const SAMPLE = readFileSync(new URL('fixtures/memheat.yaml', import.meta.url), 'utf8');

describe('settings', () => {
  let directory;
  before(() => (directory = mkdtempSync(join(tmpdir(), 'memheat-config-'))));
  after(() => rmSync(directory, { recursive: true }));

  function load({ flags = {}, environment = {}, command = [], file, configFile }) {
    if (file !== undefined) writeFileSync((configFile = join(directory, 'memheat.yaml')), file);
    return loadSettings({ flags, environment, command, configFile });
  }

  it('default to loopback and to nothing watched', () => {
    const { sampler, targets, metricsAddress, uiAddress, kubernetes } = load({});
    assert.deepEqual(sampler, DEFAULT_SAMPLER_OPTIONS);
    assert.deepEqual(targets, NO_TARGETS);
    assert.equal(namesTarget(targets), false);
    assert.deepEqual([metricsAddress.host, uiAddress.host], ['127.0.0.1', '127.0.0.1']);
    assert.equal(kubernetes.apiServer, undefined);
  });

  it('come from a file with flat or nested keys', () => {
    const { sampler, targets, metricsAddress, uiAddress, logLevel } = load({ file: SAMPLE });
    assert.deepEqual(targets.cgroups, [
      '/system.slice/café.service',
      '/system.slice/redis.service',
    ]);
    assert.deepEqual([sampler.cpuBudget, sampler.windowsMs], [0.005, [30_000, 300_000]]);
    assert.deepEqual(metricsAddress, { host: '127.0.0.1', port: 9800 });
    assert.deepEqual([uiAddress, logLevel], [undefined, 'warn']);
  });

  it('prefer flags to variables, and variables to the file', () => {
    const { sampler } = load({
      flags: { 'cpu-budget': '3%' },
      environment: { MEMHEAT_CPU_BUDGET: '2%', MEMHEAT_WINDOWS: '1m, 5s,60s', MEMHEAT_ROUTE: '' },
      file: SAMPLE,
    });
    const { cpuBudget, windowsMs, maxRegions, route } = sampler;
    assert.deepEqual([cpuBudget, windowsMs, maxRegions, route], [0.03, [5000, 60e3], 200, 'auto']);
  });

  it('take all targets from the first layer that names one', () => {
    const lower = { environment: { MEMHEAT_KUBERNETES: 'true' }, file: SAMPLE };
    assert.deepEqual(load(lower).targets.cgroups, []);
    assert.equal(load(lower).targets.kubernetes, true);
    assert.equal(load({ ...lower, flags: { pid: ['7'] } }).targets.kubernetes, false);
    assert.equal(load({ ...lower, command: ['true'] }).targets.kubernetes, false);
  });

  it('take pids as pgrep and pidof print them, and a line of /proc/PID/cgroup whole', () => {
    const line = '4:cpu,cpuacct:/a.slice';
    const { targets } = load({
      flags: { pid: ['1\n2\n', '3 4', '5, 6'], cgroup: [line, '/a,/b'] },
    });
    assert.deepEqual(
      [targets.pids, targets.cgroups],
      [
        [1, 2, 3, 4, 5, 6],
        [line, '/a', '/b'],
      ],
    );
  });

  it('take true and false for on and off, as Helm writes them', () => {
    const modes = ['true', 'false', 'off'].map(
      (mode) => load({ file: `page-cache: ${mode}` }).sampler.pageCache,
    );
    assert.deepEqual(modes, ['on', 'off', 'off']);
  });

  it('turn physical byte ranges into disjoint frames', () => {
    const physical = (...ranges) => load({ flags: { physical: ranges } }).targets.physical;
    assert.deepEqual(physical('0x100000-0x100001', '4096-12288', '0x2000-0x4000'), [
      { start: 1, end: 4 },
      { start: 256, end: 257 },
    ]);
    assert.equal(physical('0-4096', 'all'), 'all');
  });

  it('read IPv6 addresses, and overlook the variables that Kubernetes adds for a Service', () => {
    const environment = {
      KUBERNETES_SERVICE_HOST: '::1',
      MEMHEAT_PORT: 'x',
      MEMHEAT_SERVICE_HOST: 'x',
    };
    const settings = load({ environment, flags: { 'web.listen-address': '[::1]:0' } });
    assert.equal(settings.kubernetes.apiServer, 'https://[::1]:443');
    assert.deepEqual(settings.metricsAddress, { host: '::1', port: 0 });
  });

  const FORMS = {
    'a byte-order mark': `\ufeff${SAMPLE}`,
    CRLF: SAMPLE.replaceAll('\n', '\r\n'),
    'UTF-16LE': Buffer.from(`\ufeff${SAMPLE}`, 'utf16le'),
    'UTF-16BE': Buffer.from(`\ufeff${SAMPLE}`, 'utf16le').swap16(),
    'UTF-16 and no mark': Buffer.from(SAMPLE, 'utf16le'),
  };
  for (const [form, file] of Object.entries(FORMS)) {
    it(`read the same from a file with ${form}`, () => {
      assert.deepEqual(load({ file }), load({ file: SAMPLE }));
    });
  }

  const REFUSALS = [
    [{ file: 'cpu_budgt: 1%' }, /unknown key "cpu_budgt": did you mean "cpu-budget"/],
    [{ file: 'web:\n  listenAddress: :1' }, /did you mean "web.listen-address"/],
    [{ file: 'max-regions: [1, 2]' }, /memheat.yaml: max-regions: takes one plain value/],
    [{ file: 'log.level: warn\nlog: {level: info}' }, /sets log.level twice/],
    [{ file: 'route: [auto' }, /not valid YAML .*line 1/],
    [{ file: '- route' }, /holds no settings/],
    [{ file: Buffer.from(SAMPLE, 'latin1') }, /save it as UTF-8/],
    [{ configFile: '/nonexistent.yaml' }, /cannot read \/nonexistent.yaml/],
    [{ configFile: '/dev/zero' }, /over 1 MiB/],
    [{ environment: { MEMHEAT_CPU_BUDGT: '1%' } }, /did you mean MEMHEAT_CPU_BUDGET/],
    [{ environment: { MEMHEAT_ROUTE: 'fast' } }, /^MEMHEAT_ROUTE: "fast" .* page-idle/],
    [{ flags: { 'cpu-budget': '1' } }, /^--cpu-budget: .* % sign/],
    [{ flags: { 'cpu-budget': '0%' } }, /0.01% to 100%/],
    [{ flags: { pid: ['0'] } }, /^--pid: "0"/],
    [{ flags: { pid: Array.from({ length: 4097 }, (_, n) => `${n + 1}`) } }, /at most 4096/],
    [{ flags: { windows: '10x' } }, /"10x" is not a duration/],
    [{ flags: { pid: [''] } }, /^--pid: "" is empty: if it comes from pgrep/],
    [{ flags: { host: 'true', kubernetes: 'true' } }, /--host and --kubernetes/],
    [{ flags: { 'host.docker': 'tcp://127.0.0.1:2375' } }, /not a Unix socket/],
    [{ flags: { windows: '25h' } }, /give 100ms to 24h/],
    [{ flags: { windows: '1s,2s,3s,4s,5s,6s,7s,8s,9s' } }, /give 1 to 8/],
    [{ flags: { 'max-regions': '10001' } }, /3 to 10000/],
    [{ flags: { 'min-regions': '50', 'max-regions': '20' } }, /50 is above --max-regions 20/],
    [{ flags: { 'sample-interval': '2s', 'aggregation-interval': '1s' } }, /2s is above/],
    [{ flags: { physical: ['0x2000-0x1000'] } }, /END must lie above START/],
    [{ flags: { 'web.listen-address': '9762' } }, /write HOST:PORT/],
    [{ flags: { 'web.ui-address': ':65536' } }, /write HOST:PORT/],
  ];
  for (const [input, message] of REFUSALS) {
    it(`refuse in one line: ${message.source}`, () => {
      assert.throws(() => load(input), { name: 'UsageError', message });
      assert.throws(() => load(input), { message: /^[^\n]+$/ });
    });
  }
});
