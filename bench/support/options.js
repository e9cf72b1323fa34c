// The command line that all benchmarks share.
import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const OPTIONS = {
  against: { type: 'string' },
  only: { type: 'string' },
  seeds: { type: 'string', default: '1-200' },
  ingredients: { type: 'string' },
  windows: { type: 'string', default: '4,10' },
  'at-once': { type: 'string', default: '40' },
  runs: { type: 'string', default: '10' },
  'page-cache': { type: 'string' },
  smoke: { type: 'boolean', default: false },
  verbose: { type: 'boolean', default: false },
};

export function refuse(message) {
  console.error(message);
  process.exit(2);
}

function parse() {
  try {
    // Taken away, as a benchmark that can also run alone has options of its own.
    const args = process.argv.splice(2);
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    return refuse(error.message);
  }
}

export const { values: options, positionals: names } = parse();

/** A duration, a size or a count, or a tenth of it in a `--smoke` run. */
export const scaled = (amount) => (options.smoke ? Math.ceil(amount / 10) : amount);

function otherCheckout(directory) {
  if (!existsSync(`${directory}/dist/index.js`))
    refuse(`${directory} is not a built checkout of memheat: run "npm run setup" there`);
  return { name: basename(directory), directory };
}

/** This checkout, and then the one that it is measured `--against`. */
export const CHECKOUTS = [
  { name: 'this', directory: resolve(fileURLToPath(new URL('../..', import.meta.url))) },
  ...(options.against === undefined ? [] : [otherCheckout(resolve(options.against))]),
];

/** The entries of a table of workloads whose names contain `--only`. */
export function selected(all) {
  const entries = Object.entries(all).filter(([name]) => name.includes(options.only ?? ''));
  if (entries.length === 0)
    refuse(`--only "${options.only}" matches none of: ${Object.keys(all).join(', ')}`);
  return entries;
}
