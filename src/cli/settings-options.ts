import { InvalidArgumentError, Option, type Command } from 'commander';
import type { RawValues } from '../config/layers.js';
import { loadSettings } from '../config/load.js';
import { FLAGS, SETTING_NAMES, TARGET_SETTINGS, type SettingName } from '../config/schema.js';
import { messageOf, UsageError } from '../model/errors.js';
import { namesTarget, type Settings } from '../model/settings.js';
import { parseDuration } from '../model/units.js';

/** Node's timers overflow a little above this. */
const LONGEST_DURATION_MS = 24 * 86_400_000;

export interface TargetNeed {
  /** False for a command that brings its own target. */
  readonly needsTarget?: boolean;
}

const isWeb = (name: SettingName): boolean => name.startsWith('web.');
const isKubernetes = (name: SettingName): boolean => name.startsWith('kubernetes.');

/** Adds the targets (unless none is needed), the sampler's options, the paths and --config. */
export function addSettingsOptions(
  command: Command,
  { needsTarget = true }: TargetNeed = {},
): Command {
  if (needsTarget) {
    command.usage('[options] [-- COMMAND...]');
    command.argument('[COMMAND...]', 'after --, a command to start and watch');
  }
  for (const name of SETTING_NAMES) {
    const choosesTargets = TARGET_SETTINGS.includes(name) || isKubernetes(name);
    if (!isWeb(name) && (needsTarget || !choosesTargets)) command.addOption(optionFor(name));
  }
  const config = new Option('--config <FILE>', 'a YAML file whose keys are these flags');
  return command.addOption(config.helpGroup('Set-up:'));
}

export function addWebOptions(command: Command): Command {
  for (const name of SETTING_NAMES.filter(isWeb)) command.addOption(optionFor(name));
  return command;
}

/** The settings of a parsed command. With no target named, it prints the usage and exits 2. */
export function settingsOf(command: Command, { needsTarget = true }: TargetNeed = {}): Settings {
  const flags: RawValues = {};
  for (const option of command.options) {
    const name = SETTING_NAMES.find((known) => known === option.name());
    const value: unknown = command.getOptionValue(option.attributeName());
    if (name !== undefined) flags[name] = value === true ? 'true' : value;
  }
  const settings = loadSettings({
    flags,
    command: commandToStart(command.args),
    configFile: command.getOptionValue('config') as string | undefined,
    environment: process.env,
  });
  if (needsTarget && !namesTarget(settings.targets)) {
    command.outputHelp({ error: true });
    throw new UsageError(
      'nothing to watch: name a target with --pid, --cgroup, --kubernetes, --physical or -- COMMAND',
    );
  }
  return settings;
}

/** Commander's parser for an option such as --duration. Gives milliseconds. */
export function durationArgument(text: string): number {
  let ms;
  try {
    ms = parseDuration(text);
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error));
  }
  if (ms > 0 && ms <= LONGEST_DURATION_MS) return ms;
  throw new InvalidArgumentError('Give a duration above zero and up to 24d');
}

/** A stray word must not be run as root, so a command counts only after `--`. */
function commandToStart(words: readonly string[]): readonly string[] {
  const separator = process.argv.indexOf('--');
  const wordsAfterSeparator = separator < 0 ? 0 : process.argv.length - separator - 1;
  if (words.length <= wordsAfterSeparator) return words;
  throw new UsageError(
    `unexpected argument ${JSON.stringify(words[0])}: name a process with --pid, or put a command after --`,
  );
}

function optionFor(name: SettingName): Option {
  const { placeholder, help, fallback } = FLAGS[name];
  const repeatable = placeholder?.endsWith('...') ?? false;
  const option = new Option(
    placeholder === undefined ? `--${name}` : `--${name} <${placeholder.replace('...', '')}>`,
    help + (repeatable ? ' (repeatable)' : '') + (fallback ? ` (default: ${fallback})` : ''),
  ).helpGroup(helpGroupOf(name));
  return repeatable
    ? option.argParser((value, earlier: string[] | undefined) => [...(earlier ?? []), value])
    : option;
}

function helpGroupOf(name: SettingName): string {
  if (TARGET_SETTINGS.includes(name)) return 'Targets:';
  if (isKubernetes(name)) return 'Kubernetes:';
  if (isWeb(name)) return 'Listeners:';
  return name.includes('.') ? 'Set-up:' : 'Sampling:';
}
