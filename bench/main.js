// Runs the named benchmarks, or the usual ones. Each prints a table, and which goals it met.
import { cpus, release } from 'node:os';
import { names as named, options, refuse } from './support/options.js';

const USUAL = ['probe', 'accuracy', 'slowdown', 'fleet'];
const OTHERS = [
  'coverage',
  'regions',
  'windows',
  'needle',
  'crowd',
  'node',
  'stall',
  'estimate',
  'agent-slowdown',
  'programs',
  'parts',
  'redis',
  'pgbench',
  'soak',
  'report',
  'scrape',
];

const names = named.length > 0 ? named : USUAL;
const unknown = names.find((name) => ![...USUAL, ...OTHERS].includes(name));
if (unknown !== undefined)
  refuse(`no benchmark "${unknown}": choose from ${[...USUAL, ...OTHERS].join(', ')}`);

// Through exit, so that what a benchmark started is stopped.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

console.log(`${cpus().length} x ${cpus()[0].model}, Linux ${release()}, Node ${process.version}`);
if (options.smoke) {
  console.log('A smoke run: its figures and goals mean nothing, and only an error fails it.');
}
for (const name of names) {
  console.log(`\n## ${name}\n`);
  await import(`./${name}.js`);
}
if (options.smoke) process.exitCode = 0;
