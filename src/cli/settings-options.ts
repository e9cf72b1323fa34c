import { InvalidArgumentError, Option, type Command } from 'commander';
import { FLAGS } from '../config/flags.js';
import type { RawValues } from '../config/layers.js';
import { loadSettings } from '../config/load.js';
import { SETTING_NAMES, TARGET_SETTINGS, type SettingName } from '../config/schema.js';
import { DIVISIONS } from '../model/breakdown.js';
import { messageOf, UsageError } from '../model/errors.js';
import { namesTarget, type Settings } from '../model/settings.js';
import { parseDuration } from '../model/units.js';
import { unfolded } from './invocation.js';

/** Node's timers overflow a little above this. */
const LONGEST_DURATION_MS = 24 * 86_400_000;

export interface TargetNeed {
  /** False for a command that brings its own target. */
  readonly needsTarget?: boolean;
  /** Watch the whole machine if no target is named. */
  readonly defaultsToHost?: boolean;
}

const isWeb = (name: SettingName): boolean => name.startsWith('web.') || name === 'series';
const isReclaim = (name: SettingName): boolean => name.startsWith('reclaim');
const isKubernetes = (name: SettingName): boolean => name.startsWith('kubernetes.');
const isHost = (name: SettingName): boolean => name.startsWith('host.');
const isTarget = (name: SettingName): boolean => TARGET_SETTINGS.includes(name) || name === 'tree';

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
    const choosesTargets = isTarget(name) || isKubernetes(name) || isHost(name);
    if (!isWeb(name) && !isReclaim(name) && (needsTarget || !choosesTargets))
      command.addOption(optionFor(name));
  }
  const config = new Option('--config <FILE>', 'a YAML file whose keys are these flags');
  return command.addOption(config.helpGroup('Set-up:'));
}

export function addWebOptions(command: Command): Command {
  for (const name of SETTING_NAMES.filter(isWeb)) command.addOption(optionFor(name));
  return command;
}

export function addReclaimOptions(command: Command): Command {
  for (const name of SETTING_NAMES.filter(isReclaim)) command.addOption(optionFor(name));
  return command;
}

/** The settings of a parsed command. With no target named, it prints the usage and exits 2. */
export function settingsOf(
  command: Command,
  { needsTarget = true, defaultsToHost = false }: TargetNeed = {},
): Settings {
  const flags: RawValues = {};
  for (const option of command.options) {
    const name = SETTING_NAMES.find((known) => known === option.name());
    const value: unknown = command.getOptionValue(option.attributeName());
    // The --cgroup of `run` names no target.
    if (name === undefined || (command.name() === 'run' && isTarget(name))) continue;
    flags[name] = value === true ? 'true' : value;
  }
  const words = unfolded(command.args);
  const settings = loadSettings({
    flags,
    command: command.name() === 'run' ? words : commandToStart(words),
    configFile: command.getOptionValue('config') as string | undefined,
    environment: process.env,
  });
  if (needsTarget && !namesTarget(settings.targets)) {
    if (defaultsToHost) return { ...settings, targets: { ...settings.targets, host: true } };
    command.outputHelp({ error: true });
    throw new UsageError(
      'nothing to watch: name a target with --pid, --container, --unit, --cgroup, --host, --kubernetes, --physical or -- COMMAND',
    );
  }
  return settings;
}

export function divisionOption(): Option {
  return new Option('--by <PART>', 'also say what the memory is').choices(DIVISIONS);
}

/** Makes commander name the option whose value `parse` refuses. */
export function argumentParser<T>(parse: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

/** Commander's parser for an option such as --duration. Gives milliseconds. */
export function durationArgument(text: string): number {
  const ms = argumentParser(parseDuration)(text);
  if (ms > 0 && ms <= LONGEST_DURATION_MS) return ms;
  throw new InvalidArgumentError('Give a duration above zero and up to 24d');
}

/** A stray word must not be run as root, so a command counts only after `--`. */
function commandToStart(words: readonly string[]): readonly string[] {
  const separator = process.argv.indexOf('--');
  const wordsAfterSeparator = separator < 0 ? 0 : process.argv.length - separator - 1;
  if (words.length <= wordsAfterSeparator) return words;
  const remedy = /^\d+$/.test(words[0])
    ? 'name processes with --pid 1,2 or --pid "$(pgrep NAME)", in quotes'
    : 'name a target with --pid, --container or --unit, or put a command after --';
  throw new UsageError(`unexpected argument ${JSON.stringify(words[0])}: ${remedy}`);
}

function optionFor(name: SettingName): Option {
  const { short, placeholder, help, fallback } = FLAGS[name];
  const names = short === undefined ? `--${name}` : `-${short}, --${name}`;
  const repeatable = placeholder?.endsWith('...') ?? false;
  const option = new Option(
    placeholder === undefined ? names : `${names} <${placeholder.replace('...', '')}>`,
    help + (repeatable ? ' (repeatable)' : '') + (fallback ? ` (default: ${fallback})` : ''),
  ).helpGroup(helpGroupOf(name));
  return repeatable
    ? option.argParser((value, earlier: string[] | undefined) => [...(earlier ?? []), value])
    : option;
}

function helpGroupOf(name: SettingName): string {
  if (isTarget(name)) return 'Targets:';
  if (isHost(name)) return 'Containers:';
  if (isKubernetes(name)) return 'Kubernetes:';
  if (isReclaim(name)) return 'Reclaim:';
  if (isWeb(name)) return 'Listeners:';
  return name.includes('.') ? 'Set-up:' : 'Sampling:';
}
