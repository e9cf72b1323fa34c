// The memory that `advise` takes for a week of many containers: `npm run bench:history [CONTAINERS]`.
import { runCli } from '../../test/support/cli.js';
import {
  containerSeries,
  HOUR,
  prometheusWithHistory,
  UNTIL,
} from '../../test/support/prometheus.js';
import { goal, mib, startTable } from '../support/results.js';

const CONTAINERS = Number(process.argv[2] ?? 5000);
const MOST_BYTES = 300 * 2 ** 20;
const REPORT_PEAK =
  'data:text/javascript,process.on("exit",()=>console.error(process.resourceUsage().maxRSS))';

/** The worst case: each container is a Deployment of its own, and each has a rollout in the week. */
function* cluster() {
  for (let index = 0; index < CONTAINERS; index++) {
    const rollout = 1 + (index % 166);
    for (const [version, from, to] of [
      [1, 0, rollout],
      [2, rollout, 168],
    ]) {
      const anon = (hour) => 100 + (index % 900) + (hour % 24);
      yield* containerSeries({
        labels: { namespace: `n${index % 50}`, pod: `w${index}-${version}-x`, container: 'app' },
        owners: [
          ['ReplicaSet', `w${index}-${version}`],
          ['Deployment', `w${index}`],
        ],
        from,
        to,
        figuresAt: (hour) => ({
          anon: anon(hour),
          file: 300,
          coldFile: 200,
          kernel: 5,
          request: 2048,
          limit: 4096,
        }),
      });
    }
  }
}

// One sample a step keeps the backfill short. The server reduces each step to one value anyway.
const history = await prometheusWithHistory(cluster(), HOUR);
try {
  const url = await history.serve();
  const printRow = startTable('format', 'containers', 'peak resident MiB');
  let mostBytes = 0;
  for (const format of ['json', 'yaml']) {
    const args = ['advise', '--prometheus-url', url, '--until', UNTIL, '--format', format];
    const env = { NODE_OPTIONS: `--import=${encodeURI(REPORT_PEAK)}` };
    const { status, stdout, stderr } = await runCli(args, { env });
    if (status !== 0) throw new Error(stderr);
    const advised = stdout.match(
      format === 'json' ? /^ {6}"limitBytes": \d/gm : /^kind: /gm,
    ).length;
    if (advised !== CONTAINERS) throw new Error(`${advised} workloads were advised`);
    const bytes = Number(stderr.trim().split('\n').at(-1)) * 1024;
    mostBytes = Math.max(mostBytes, bytes);
    printRow(format, CONTAINERS, mib(bytes));
  }
  goal(mostBytes < MOST_BYTES, 'under 300 MiB');
} finally {
  await history.close();
}
