import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { certify } from '../support/api-server.js';
import { runCli } from '../support/cli.js';
import { needsKernel } from '../support/kernel.js';
import { scratchFiles } from '../support/scratch.js';
import { MIB } from '../support/sizes.js';

describe('memheat advise', function () {
  this.timeout(120_000);
  const path = scratchFiles();

  async function failure(args, status) {
    const result = await runCli(['advise', ...args]);
    assert.deepEqual([result.status, result.stdout], [status, ''], result.stderr);
    assert.match(result.stderr, /^memheat: .*\n$/);
    return result.stderr;
  }

  it('refuses wrong usage in one line', async () => {
    const history = ['--prometheus-url', 'http://127.0.0.1:0'];
    const wrong = [
      [['--prometheus-url', '127.0.0.1:0'], /not a URL/],
      [[...history, '--duration', '1m'], /--duration is for a live measurement/],
      [['--history', '1d'], /--history is for history/],
      [[...history, '--margin', '15'], /% sign/],
      [[...history, '--prometheus-header', 'secret'], /^(?!.*secret).*NAME: VALUE/],
      [[...history, '--prometheus-token-file', path('token', '\n')], /empty file/],
    ];
    for (const [args, message] of wrong) assert.match(await failure(args, 2), message);
  });

  describe('on a live command', () => {
    needsKernel();

    it('covers a worker that has exited by the end', async () => {
      const worker = `python3 -c 'import time; data = b"x" * (200 << 20); time.sleep(4)'`;
      const { status, stdout, stderr } = await runCli([
        ...['advise', '--format', 'json', '--cpu-budget', '10%'],
        ...['--', 'sh', '-c', `sleep 1; ${worker}; sleep 2`],
      ]);
      assert.equal(status, 0, stderr);
      const [{ limitBytes, floorBytes }] = JSON.parse(stdout).workloads;
      assert.ok(floorBytes >= 200 * MIB && limitBytes < 280 * MIB, stdout);
    });

    it("reads a runtime's ceiling from its command line", async () => {
      const node = [
        process.execPath,
        '--max-old-space-size=900',
        '-e',
        'setTimeout(() => {}, 5000)',
      ];
      const { stdout } = await runCli([
        'advise',
        '--format',
        'json',
        '--cpu-budget',
        '10%',
        '--',
        ...node,
      ]);
      const [{ limitBytes, isLowerBound }] = JSON.parse(stdout).workloads;
      assert.deepEqual([limitBytes / MIB, isLowerBound], [1035, true]);
    });
  });

  describe('against a server that needs credentials', () => {
    let server, args, requests, answer;

    /** One container, measured in every step. */
    function history(response, form, more) {
      const [start, end, step] = ['start', 'end', 'step'].map((name) => Number(form.get(name)));
      const values = Array.from({ length: (end - start) / step + 1 }, (_, i) => [
        start + i * step,
        '1e8',
      ]);
      const isAnon = step > 0 && form.get('query').includes('memheat_resident_bytes{kind!=');
      const result = isAnon
        ? [{ metric: { namespace: 'n', pod: 'p', container: 'c' }, values }]
        : [];
      response.end(JSON.stringify({ status: 'success', data: { result }, ...more }));
    }

    beforeEach(async () => {
      [requests, answer] = [[], history];
      server = createServer(certify(path(''), 'intermediate'), async (request, response) => {
        requests.push(request);
        answer(response, new URLSearchParams(await text(request)));
      });
      await once(server.listen(0, '127.0.0.1'), 'listening');
      args = [
        ...['--format', 'json', '--history', '1d', '--prometheus-header', 'X-Scope-OrgID: team'],
        ...['--prometheus-url', `https://127.0.0.1:${server.address().port}/mimir/`],
        ...[
          '--prometheus-token-file',
          path('token', 'secret\n'),
          '--prometheus-ca-file',
          path('ca.crt'),
        ],
      ];
    });
    afterEach(() => server.close());

    it('sends the token, the header and the prefix, and retries when told to slow down', async () => {
      answer = (response) => {
        answer = history;
        response.writeHead(429).end('too many outstanding requests');
      };
      const { workloads, warnings } = JSON.parse((await runCli(['advise', ...args])).stdout);
      assert.deepEqual(
        [workloads[0].limitBytes, workloads[0].isLowerBound],
        [110 * 2 ** 20, false],
      );
      assert.match(warnings[0], /no kube_pod_owner/);
      for (const { url, headers } of requests) {
        assert.match(url, /^\/mimir\/api\/v1\/query(_range)?$/);
        assert.deepEqual(
          [headers.authorization, headers['x-scope-orgid']],
          ['Bearer secret', 'team'],
        );
      }
    });

    it('names a partial answer, and gives only lower bounds from it', async () => {
      answer = (response, form) => history(response, form, { warnings: ['store 2 is down'] });
      const { stdout, stderr } = await runCli(['advise', ...args]);
      assert.match(stderr, /partial answer .*store 2 is down/);
      assert.equal(JSON.parse(stdout).workloads[0].isLowerBound, true);
    });

    it('sends nothing to a server that no CA vouches for', async () => {
      assert.match(await failure(args.slice(0, -2), 1), /certificate.*--prometheus-ca-file/);
      assert.deepEqual(requests, []);
    });

    const FAULTS = {
      refuses: [(response) => response.writeHead(401).end('no org id'), /401 \(no org id\).*token/],
      'refuses in the words of a limit': [
        (response) => response.writeHead(401).end('token lifetime exceeded'),
        /401 .*--prometheus-token-file/,
      ],
      'answers HTML': [
        (response) => response.end('<html>\nlog in'),
        /did not answer as Prometheus/,
      ],
      'has nothing': [
        (response) => response.end('{"status":"success","data":{"result":[]}}'),
        /no memheat_/,
      ],
      'hangs up': [
        (response) => response.write('{"sta', () => response.destroy()),
        /no whole answer/,
      ],
    };
    for (const [name, [fault, message]] of Object.entries(FAULTS)) {
      it(`says so when the server ${name}`, async () => {
        answer = fault;
        assert.match(await failure(args, 1), message);
      });
    }
  });
});
