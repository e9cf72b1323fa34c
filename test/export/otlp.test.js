import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { snapshotFamilies } from '../../dist/export/collect.js';
import { LONGEST_TIMER_MS, otlpSettingsOf } from '../../dist/export/otlp-settings.js';
import { pushOtlp } from '../../dist/export/otlp.js';
import { prometheusText } from '../../dist/export/prometheus.js';
import { eventually } from '../support/eventually.js';
import { asScrape, hasEnded, metricsOf, pointsOf, startCollector } from '../support/otlp.js';
import { recordingLog } from '../support/recording-log.js';
import { parseScrape } from '../support/scrape.js';
import { containerLabels, measuredTarget, sourceOf } from './snapshots.js';

describe('OTLP settings', () => {
  const on = { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://127.0.0.1:1' };

  it('are off without an endpoint, or when disabled', () => {
    assert.equal(otlpSettingsOf({ OTEL_EXPORTER_OTLP_ENDPOINT: ' ' }), undefined);
    assert.equal(otlpSettingsOf({ ...on, OTEL_SDK_DISABLED: 'TRUE' }), undefined);
    assert.equal(otlpSettingsOf({ ...on, OTEL_METRICS_EXPORTER: 'none' }), undefined);
  });

  it("have the specification's defaults, and prefer the variables for metrics", () => {
    const defaults = {
      protocol: 'http/protobuf',
      intervalMs: 60_000,
      timeoutMs: 30_000,
      requestTimeoutMs: 30_000,
    };
    assert.deepEqual(otlpSettingsOf(on), defaults);
    const settings = otlpSettingsOf({
      OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: '127.0.0.1:1',
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
      OTEL_EXPORTER_OTLP_METRICS_PROTOCOL: 'grpc',
      OTEL_METRIC_EXPORT_INTERVAL: '5000',
      OTEL_METRIC_EXPORT_TIMEOUT: '1000',
    });
    assert.deepEqual(settings, {
      protocol: 'grpc',
      intervalMs: 5000,
      timeoutMs: 1000,
      requestTimeoutMs: 1000,
    });
  });

  it('name the variable that is wrong, and go on with its default', () => {
    const wrong = [
      ['OTEL_EXPORTER_OTLP_PROTOCOL', 'udp'],
      ['OTEL_METRIC_EXPORT_INTERVAL', '10s'],
      ['OTEL_METRIC_EXPORT_INTERVAL', '0'],
      ['OTEL_METRIC_EXPORT_TIMEOUT', '-1'],
      ['OTEL_EXPORTER_OTLP_METRICS_TIMEOUT', '1.5'],
      ['OTEL_SDK_DISABLED', 'yes'],
      ['OTEL_METRICS_EXPORTER', 'oltp'],
    ];
    for (const [name, value] of wrong) {
      const log = recordingLog();
      assert.deepEqual(otlpSettingsOf({ ...on, [name]: value }, log), otlpSettingsOf(on));
      assert.match(log.warnings.join(), new RegExp(`^${name} is "${value}"`));
    }
  });

  it('are off, with a warning, when the endpoint is no URL', () => {
    const log = recordingLog();
    assert.equal(otlpSettingsOf({ OTEL_EXPORTER_OTLP_ENDPOINT: 'localhost:1' }, log), undefined);
    assert.match(log.warnings[0], /^OTEL_EXPORTER_OTLP_ENDPOINT is not a URL/);
  });

  it('take a timeout of 0 as none', () => {
    const { timeoutMs, requestTimeoutMs } = otlpSettingsOf({
      ...on,
      OTEL_METRIC_EXPORT_TIMEOUT: '0',
    });
    assert.deepEqual([timeoutMs, requestTimeoutMs], [LONGEST_TIMER_MS, LONGEST_TIMER_MS]);
  });
});

describe('the OTLP push', () => {
  const originalEnvironment = { ...process.env };
  const cleanUps = [];
  afterEach(async () => {
    while (cleanUps.length > 0) await cleanUps.pop()();
    for (const name of Object.keys(process.env)) delete process.env[name];
    Object.assign(process.env, originalEnvironment);
  });

  async function push(feed, env) {
    for (const name of Object.keys(process.env)) if (/^OTEL_/.test(name)) delete process.env[name];
    Object.assign(process.env, { OTEL_METRIC_EXPORT_INTERVAL: '100', ...env });
    const log = recordingLog();
    const pusher = await pushOtlp(feed, { ...otlpSettingsOf(process.env), nodeName: 'n1' }, log);
    cleanUps.push(() => pusher.close());
    return log;
  }

  async function collectorOn(protocol, port) {
    const collector = await startCollector(protocol, port);
    cleanUps.unshift(() => collector.close());
    return collector;
  }

  for (const protocol of ['http/protobuf', 'http/json', 'grpc']) {
    it(`carries the values of /metrics over ${protocol}`, async () => {
      const targets = [containerLabels(1), { pid: '42', comm: 'a"\nb' }].map(measuredTarget);
      const feed = sourceOf(targets);
      const { requests, env } = await collectorOn(protocol);
      await push(feed, { ...env, OTEL_RESOURCE_ATTRIBUTES: 'k8s.cluster.name=test' });
      await eventually(() => assert.ok(requests.length > 0));

      const scraped = parseScrape(await text(prometheusText(snapshotFamilies(feed))));
      const pushed = asScrape(requests[0]).filter(({ name }) => name.startsWith('memheat_'));
      assert.deepEqual(pushed, scraped);

      const { attributes } = requests[0].resource;
      assert.equal(attributes['service.name'], 'memheat');
      assert.equal(attributes['k8s.node.name'], 'n1');
      assert.equal(attributes['k8s.cluster.name'], 'test');
      const workingSet = metricsOf(requests[0]).find(({ name }) => name === 'memheat.working_set');
      assert.equal(workingSet.unit, 'By');
      assert.equal(workingSet.gauge.dataPoints[0].attributes['k8s.pod.name'], 'cart-1');
      assert.equal(Number(workingSet.gauge.dataPoints[2].attributes['process.pid']), 42);
      const { namespace, pod, container, node } = workingSet.gauge.dataPoints[0].attributes;
      assert.deepEqual([namespace, pod, container, node], ['shop', 'cart-1', 'server', 'n1']);
    });

    it(`marks each series of an ended container stale, once, over ${protocol}`, async () => {
      const feed = sourceOf([1, 2].map(containerLabels).map(measuredTarget));
      const { requests, env } = await collectorOn(protocol);
      const log = await push(feed, { ...env, OTEL_EXPORTER_OTLP_TIMEOUT: '0' });
      await eventually(() => assert.ok(requests.length > 0));
      feed.targets = feed.targets.slice(1);
      const pointsIn = (request) => metricsOf(request).flatMap(pointsOf);
      const isOfEnded = ({ attributes }) => attributes?.pod === 'cart-1';
      await eventually(() => assert.ok(!pointsIn(requests.at(-1)).some(isOfEnded)));

      const ended = requests.flatMap(pointsIn).filter(hasEnded);
      assert.equal(ended.length, pointsIn(requests[0]).filter(isOfEnded).length);
      assert.ok(ended.every((point) => isOfEnded(point) && point.asDouble === undefined));
      assert.doesNotMatch(log.warnings.join(), /TIMEOUT/);
    });
  }

  it("gives a request the push's timeout, not the exporter's own", async () => {
    const silent = createServer((socket) => socket.on('error', () => {}).resume());
    await once(silent.listen(0, '127.0.0.1'), 'listening');
    cleanUps.unshift(() => silent.close());
    const log = await push(sourceOf([]), {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${silent.address().port}`,
      OTEL_METRIC_EXPORT_TIMEOUT: '50',
    });
    // With the exporter's 10 s, four requests would pile up and the fifth be turned away.
    const dropped = await eventually(() =>
      log.warnings.find((line) => /dropped/.test(line)).trim(),
    );
    assert.match(dropped, /timed out/i);
  });

  it('warns and goes on when a header cannot be sent', async () => {
    const { env } = await collectorOn('http/protobuf');
    const log = await push(sourceOf([]), { ...env, OTEL_EXPORTER_OTLP_HEADERS: 'a=b%0Ac' });
    await eventually(() => assert.match(log.warnings.join(), /header/i));
  });

  const FAULTS = {
    'hangs up': (socket) => socket.destroy(),
    'never answers': (socket) => socket.resume(),
    'answers garbage': (socket) => socket.resume().write('\0\0 not a protocol\r\n\r\n'),
  };
  for (const protocol of ['http/protobuf', 'grpc']) {
    for (const [fault, misbehave] of Object.entries(FAULTS)) {
      it(`stays bounded and recovers when a ${protocol} collector ${fault}`, async () => {
        const open = new Set();
        let mostOpen = 0;
        const broken = createServer((socket) => {
          mostOpen = Math.max(mostOpen, open.add(socket).size);
          misbehave(socket.on('error', () => {}).on('close', () => open.delete(socket)));
        });
        await once(broken.listen(0, '127.0.0.1'), 'listening');
        const { port } = broken.address();
        const log = await push(sourceOf([measuredTarget(containerLabels(1))]), {
          OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}`,
          OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
          OTEL_EXPORTER_OTLP_TIMEOUT: '400',
          OTEL_METRIC_EXPORT_INTERVAL: '25',
        });
        await eventually(() => assert.ok(log.warnings.length > 20));
        await eventually(() => assert.match(log.warnings.join(), /push was dropped/));
        assert.ok(mostOpen <= 8, `${mostOpen} connections at once`);

        for (const socket of open) socket.destroy();
        await once(broken.close(), 'close');
        const { requests } = await collectorOn(protocol, port);
        await eventually(() => assert.ok(requests.length > 0));
      });
    }
  }
});
