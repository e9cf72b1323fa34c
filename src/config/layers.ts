import { closest, distance } from 'fastest-levenshtein';
import { UsageError } from '../model/errors.js';
import type { Environment } from '../model/settings.js';
import { readConfigFile } from './file.js';
import { SCHEMA, SETTING_NAMES, TARGET_SETTINGS, type SettingName, type Values } from './schema.js';

export type RawValues = Partial<Record<SettingName, unknown>>;

export interface SettingsInput {
  readonly flags: RawValues;
  /** What followed `--`. */
  readonly command: readonly string[];
  readonly configFile?: string;
  readonly environment: Environment;
}

interface Layer {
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
  const layers: Layer[] = [
    { values: input.flags, spelling: (name) => `--${name}` },
    environmentLayer(input.environment),
    ...(file === undefined ? [] : [fileLayer(file)]),
  ];
  // Targets come from one layer, so that `wss --pid` in the agent's pod watches just that pid.
  const targetLayer =
    input.command.length > 0
      ? layers[0]
      : layers.find(({ values }) => TARGET_SETTINGS.some((name) => values[name] !== undefined));
  const layerOf = (name: SettingName): Layer | undefined =>
    TARGET_SETTINGS.includes(name)
      ? targetLayer
      : layers.find(({ values }) => values[name] !== undefined);

  const entries = SETTING_NAMES.map((name) => {
    const layer = layerOf(name);
    const given = layer?.values[name];
    try {
      return [name, given === undefined ? undefined : SCHEMA[name](given)];
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      throw new UsageError(`${layer?.spelling(name)}: ${error.message}`);
    }
  });
  return Object.fromEntries(entries) as Values;
}

function environmentLayer(environment: Environment): Layer {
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

function fileLayer(path: string): Layer {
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
