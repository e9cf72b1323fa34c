import { InvalidArgumentError, Option, type Command } from 'commander';
import { advise, DEFAULT_MARGIN } from '../advice/advise.js';
import type { AdviceFormat } from '../advice/output/formats.js';
import { TARGET_SETTINGS } from '../config/schema.js';
import type { Division } from '../model/breakdown.js';
import { MemheatError, UsageError } from '../model/errors.js';
import { quoted } from '../model/printable.js';
import { parseDuration } from '../model/units.js';
import type { HistoryOptions } from './advise-history.js';
import { createLog } from './logger.js';
import {
  addSettingsOptions,
  argumentParser,
  divisionOption,
  durationArgument,
  settingsOf,
} from './settings-options.js';

const FORMATS: readonly AdviceFormat[] = ['table', 'json', 'yaml', 'csv'];
const LONGEST_HISTORY_MS = 366 * 86_400_000;
const HISTORY_GROUP = 'From history:';

const EXAMPLES = `
memheat changes nothing in a cluster: the YAML is a patch for you to apply.

Examples:
  memheat advise --unit redis.service --duration 10m
  memheat advise --prometheus-url http://127.0.0.1:9090 --namespace shop
  memheat advise --prometheus-url http://127.0.0.1:9090 --workload cart --format yaml`;

interface Options extends Partial<HistoryOptions> {
  readonly duration?: number;
  readonly by?: Division;
  readonly format: AdviceFormat;
  readonly margin?: number;
  readonly qos: 'keep' | 'change';
  readonly workload?: readonly string[];
}

export function register(program: Command): void {
  const command = program
    .command('advise')
    .description("give each workload's memory request and limit, with the reasons")
    .option(
      '-d, --duration <TIME>',
      "how long to watch (default: 10m, or until a command's exit)",
      durationArgument,
    )
    .addOption(divisionOption())
    .addOption(new Option('--format <FORMAT>', 'what to print').choices(FORMATS).default('table'))
    .option(
      '--margin <PERCENT>',
      `room above what is needed (default: ${DEFAULT_MARGIN * 100}%)`,
      marginArgument,
    )
    .addOption(
      new Option('--qos <CHOICE>', "whether advice may change a pod's QoS class")
        .choices(['keep', 'change'])
        .default('keep'),
    );
  for (const option of historyOptions()) command.addOption(option.helpGroup(HISTORY_GROUP));
  addSettingsOptions(command).addHelpText('after', EXAMPLES);
  command.action(() => run(command));
}

function historyOptions(): Option[] {
  const repeated = (flags: string, help: string): Option =>
    new Option(flags, `${help} (repeatable)`).argParser((value, earlier?: string[]) => [
      ...(earlier ?? []),
      value,
    ]);
  return [
    new Option('--prometheus-url <URL>', 'Prometheus, Thanos or Mimir, with any path prefix'),
    new Option('--prometheus-token-file <FILE>', 'holds a bearer token'),
    new Option('--prometheus-ca-file <FILE>', "holds the server's certificate authority, in PEM"),
    repeated('--prometheus-header <HEADER>', 'such as "X-Scope-OrgID: team"'),
    new Option('--history <TIME>', 'how far to look back (default: 7d)').argParser(historyArgument),
    new Option('--until <DATE>', 'where the history ends, in ISO 8601 (default: now)').argParser(
      dateArgument,
    ),
    new Option('--cluster <NAME>', 'only series with this cluster label'),
    repeated('--namespace <NAME>', 'only this namespace'),
    repeated('--workload <NAME>', 'only the Deployment or other owner of this name'),
  ];
}

async function run(command: Command): Promise<void> {
  const options = command.opts<Options>();
  const { prometheusUrl, workload } = options;
  refuseMixture(command, prometheusUrl !== undefined);
  const settings = settingsOf(command, { needsTarget: prometheusUrl === undefined });
  const log = createLog(settings);
  const { evidence, warnings } =
    prometheusUrl === undefined
      ? await (
          await import('./advise-live.js')
        ).measure(settings, options.duration, log, options.by)
      : await (
          await import('./advise-history.js')
        ).lookBack(settings, { ...options, prometheusUrl }, log);
  for (const warning of warnings) log.warn(warning, warning);

  const missing = workload?.find(
    (name) => !evidence.some(({ labels }) => labels.workload === name),
  );
  if (missing !== undefined) {
    throw new MemheatError(
      `the history holds no workload ${quoted(missing)}: leave out --workload to list them`,
    );
  }
  const advice = evidence
    .filter(({ labels }) => workload?.includes(labels.workload ?? '') ?? true)
    .map((one) => advise(one, options.margin, options.qos === 'keep'));
  const { formatAdvice } = await import('../advice/output/formats.js');
  process.stdout.write(formatAdvice(options.format, advice, warnings));
}

function refuseMixture(command: Command, isHistory: boolean): void {
  const given = command.options.filter(
    (option) => command.getOptionValueSource(option.attributeName()) === 'cli',
  );
  if (!isHistory) {
    const stray = given.find(({ helpGroupHeading }) => helpGroupHeading === HISTORY_GROUP);
    if (stray) throw new UsageError(`${stray.long} is for history: give --prometheus-url too`);
    return;
  }
  const live: readonly string[] = [...TARGET_SETTINGS, 'duration', 'by'];
  const stray = given.find((option) => live.includes(option.name()))?.long ?? command.args.at(0);
  if (stray !== undefined) {
    throw new UsageError(
      `${stray} is for a live measurement: with --prometheus-url, use --history and --namespace`,
    );
  }
}

function marginArgument(text: string): number {
  const percent = Number(/^(\d+(?:\.\d+)?) ?%$/.exec(text.trim())?.[1]);
  if (percent <= 1000) return percent / 100;
  throw new InvalidArgumentError('Give 0% to 1000%, with the % sign');
}

function historyArgument(text: string): number {
  const inDays = text.replace(/^(\d+)w$/, (_, weeks: string) => `${Number(weeks) * 7}d`);
  const ms = argumentParser(parseDuration)(inDays);
  if (ms >= 60_000 && ms <= LONGEST_HISTORY_MS) return ms;
  throw new InvalidArgumentError('Give 1m to 366d');
}

function dateArgument(text: string): number {
  const ms = /^\d{4}-\d\d-\d\d/.test(text) ? Date.parse(text) : NaN;
  if (Number.isFinite(ms)) return ms;
  throw new InvalidArgumentError('Write a date such as 2026-01-31T12:00:00Z');
}
