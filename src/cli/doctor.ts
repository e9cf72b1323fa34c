import type { Command } from 'commander';
import type { Diagnosis } from '../probe/diagnose.js';
import { table } from '../terminal/text.js';
import { addSettingsOptions, settingsOf } from './settings-options.js';

export function register(program: Command): void {
  const command = program
    .command('doctor')
    .description('check the kernel, the privileges and each route, and say what to mend')
    .option('--json', 'print JSON');
  addSettingsOptions(command, { needsTarget: false }).action(async () => {
    const { sampler } = settingsOf(command, { needsTarget: false });
    const { diagnose } = await import('../probe/diagnose.js');
    const diagnosis = diagnose(
      sampler.route,
      sampler.paths,
      sampler.pageCache ?? 'auto',
      sampler.sweep ?? 'auto',
    );
    const { json = false } = command.opts<{ json?: boolean }>();
    process.stdout.write(
      `${json ? JSON.stringify(diagnosis, undefined, 2) : describe(diagnosis)}\n`,
    );
    if (!diagnosis.ok) process.exitCode = 1;
  });
}

function describe({ ok, route, checks, routes, pageCache, sweeps }: Diagnosis): string {
  const rows = [
    ...checks.map((check) => [check.ok ? 'ok' : 'FAILED', check.name, check.detail]),
    // One working route is enough, so the others are no failure.
    ...routes.map((check) => [check.ok ? 'ok' : 'no', `${check.name} route`, check.detail]),
    ...[sweeps, pageCache].map((check) => [check.ok ? 'ok' : 'no', check.name, check.detail]),
  ];
  const verdict = ok
    ? `memheat works here, by the ${route} route.`
    : 'memheat cannot work here yet.';
  return [...table(rows, 'lll'), '', verdict].join('\n');
}
