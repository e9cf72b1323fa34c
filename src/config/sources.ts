import { closest, distance } from 'fastest-levenshtein';
import { UsageError } from '../errors.js';
import { readConfigFile } from './file.js';
import { SCHEMA, SETTING_NAMES, TARGET_SETTINGS, type SettingName, type Values } from './schema.js';

export type RawValues = Partial<Record<SettingName, unknown>>;
export type Environment = Readonly<Record<string, string | undefined>>;

export interface SettingsInput {
  readonly flags: RawValues;
  /** What followed `--`. */
  readonly command: readonly string[];
  readonly configFile?: string;
  readonly environment: Environment;
}

interface Source {
  readonly values: RawValues;
  /** How the user wrote a setting there. */
  spelling(name: SettingName): string;
}

export function variableOf(name: SettingName): string {
  return `MEMHEAT_${name.toUpperCase().replace(/[.-]/g, '_')}`;
}

/** Merges flags over variables over the file, and checks each value against the schema. */
export function readValues(input: SettingsInput): Values {
  const file = input.configFile ?? (input.environment.MEMHEAT_CONFIG || undefined);
  const sources: Source[] = [
    { values: input.flags, spelling: (name) => `--${name}` },
    environmentSource(input.environment),
    ...(file === undefined ? [] : [fileSource(file)]),
  ];
  // Targets come from one source, so that `wss --pid` in the agent's pod watches just that pid.
  const targetSource =
    input.command.length > 0
      ? sources[0]
      : sources.find(({ values }) => TARGET_SETTINGS.some((name) => values[name] !== undefined));
  const sourceOf = (name: SettingName): Source | undefined =>
    TARGET_SETTINGS.includes(name)
      ? targetSource
      : sources.find(({ values }) => values[name] !== undefined);

  const result = SCHEMA.safeParse(
    Object.fromEntries(SETTING_NAMES.map((name) => [name, sourceOf(name)?.values[name]])),
  );
  if (result.success) return result.data;
  const [{ path, message }] = result.error.issues;
  const name = path[0] as SettingName;
  throw new UsageError(`${sourceOf(name)?.spelling(name)}: ${message}`);
}

function environmentSource(environment: Environment): Source {
  const variables = SETTING_NAMES.map(variableOf);
  // Only near misses are refused: Kubernetes sets MEMHEAT_PORT and more for a Service of that name.
  for (const given of Object.keys(environment).filter((key) => key.startsWith('MEMHEAT_'))) {
    const nearest = closest(given, variables);
    if (given !== nearest && distance(given, nearest) <= Math.floor(nearest.length / 8)) {
      throw new UsageError(`${given} is not a setting: did you mean ${nearest}?`);
    }
  }
  const entries = SETTING_NAMES.map((name) => [name, environment[variableOf(name)] || undefined]);
  return { values: Object.fromEntries(entries) as RawValues, spelling: variableOf };
}

function fileSource(path: string): Source {
  const values: RawValues = {};
  for (const [key, value] of readConfigFile(path)) {
    const name = SETTING_NAMES.find((known) => known === key);
    if (name !== undefined) {
      values[name] = value === '' ? undefined : value;
      continue;
    }
    const isEmptySection =
      value === '' && SETTING_NAMES.some((known) => known.startsWith(`${key}.`));
    if (isEmptySection) continue;
    const nearest = closest(key.toLowerCase(), SETTING_NAMES);
    throw new UsageError(`${path}: unknown key ${JSON.stringify(key)}: did you mean "${nearest}"?`);
  }
  return { values, spelling: (name) => `${path}: ${name}` };
}
