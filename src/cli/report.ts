import { extname } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { UsageError } from '../model/errors.js';
import { DEFAULT_RECORDING } from '../model/settings.js';
import type { ReportRequest } from '../report/run.js';
import { divisionOption } from './settings-options.js';

const FORMATS: readonly ReportRequest['format'][] = ['text', 'json', 'csv', 'html', 'damo'];

const FORMAT_OF_EXTENSION: Readonly<Partial<Record<string, ReportRequest['format']>>> = {
  '.html': 'html',
  '.htm': 'html',
  '.json': 'json',
  '.csv': 'csv',
  '.damo': 'damo',
};

const EXAMPLES = `
Examples:
  memheat report app.memheat --skip 10
  memheat report app.memheat --html app.html
  memheat report app.memheat --format damo --output damon.data`;

interface Flags {
  readonly skip: number;
  readonly target?: string;
  readonly regions?: boolean;
  readonly by?: ReportRequest['by'];
  readonly format?: ReportRequest['format'];
  readonly json?: boolean;
  readonly csv?: boolean;
  readonly html?: string;
  readonly output?: string;
  readonly force?: boolean;
}

export function register(program: Command): void {
  const option = (flags: string, help: string, conflicts: string[]): Option =>
    new Option(flags, help).conflicts(conflicts);
  program
    .command('report')
    .description("summarise or convert a recording of memheat's or damo's")
    .argument(
      '[FILE]',
      "the recording, plain or gzipped, or run's JSON; - is stdin",
      DEFAULT_RECORDING,
    )
    .option('--skip <N>', 'leave out the first N snapshots of each target', countArgument, 0)
    .option('--target <TEXT>', 'only the targets whose name holds this text')
    .addOption(divisionOption())
    .option('--regions', 'list every region of the last snapshot, not just the busiest')
    .addOption(
      new Option(
        '--format <FORMAT>',
        "what to write; if not given, what the output's name ends in, or text",
      ).choices(FORMATS),
    )
    .addOption(option('--json', 'short for --format json', ['format']))
    .addOption(option('--csv', 'short for --format csv', ['format', 'json']))
    .addOption(
      option('--html <FILE>', 'write the page as one file', ['format', 'json', 'csv', 'output']),
    )
    .option('-o, --output <FILE>', 'write to a new file; - is stdout, as is the default')
    .option('--force', 'replace the output file if it exists')
    .addHelpText('after', EXAMPLES)
    .action(report);
}

function countArgument(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number of snapshots, such as 10');
}

function formatOf({ format, json, csv, html, output = '' }: Flags): ReportRequest['format'] {
  if (html !== undefined) return 'html';
  const named = format ?? (json ? 'json' : csv ? 'csv' : undefined);
  return named ?? FORMAT_OF_EXTENSION[extname(output).toLowerCase()] ?? 'text';
}

async function showRunReport(input: string, format: string, output?: string): Promise<void> {
  if (format !== 'text' || output !== undefined)
    throw new UsageError(
      'a report of memheat run can only be printed as text: leave out the options',
    );
  const [{ readReport }, { reportText }] = await Promise.all([
    import('./run/read-report.js'),
    import('./run/output.js'),
  ]);
  process.stdout.write(reportText(readReport(input)));
}

async function report(input: string, flags: Flags): Promise<void> {
  const { skip, target, by, force = false, regions: allRegions = false } = flags;
  const path = flags.html ?? flags.output;
  const [format, output] = [formatOf(flags), path === '-' ? undefined : path];
  if (format === 'damo' && output === undefined && process.stdout.isTTY) {
    throw new UsageError("damo's format is binary: name a file with --output");
  }
  const { isRunReport } = await import('./run/is-report.js');
  if (isRunReport(input)) return showRunReport(input, format, output);
  const { runReport } = await import('../report/run.js');
  await runReport({ input, format, output, force, skip, target, allRegions, by }, (message) =>
    process.stderr.write(`warning: ${message}\n`),
  );
}
