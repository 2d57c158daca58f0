import { join } from 'node:path';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { LOG_LEVELS, type LogLevel } from '../telemetry/log-levels.ts';

/** A flag that configures the process, and so can be given as a `PENSTOCK_*` variable too. */
export function setting(flags: string, description: string): Option {
  const option = new Option(flags, description);
  return option.env(`PENSTOCK_${option.name().toUpperCase().replaceAll('-', '_')}`);
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

export interface StateSettings {
  readonly data: string;
  readonly catalog?: string;
  readonly storage?: string;
  readonly logLevel: LogLevel;
}

/** The flags of every command that opens the catalog. */
export function addStateSettings(command: Command, logLevel: LogLevel = 'warn'): Command {
  return command
    .addOption(setting('--data <dir>', 'holds the embedded catalog and files').default('.penstock'))
    .addOption(setting('--catalog <url>', 'a postgres:// URL, in place of the embedded catalog'))
    .addOption(setting('--storage <url>', 'an s3:// URL or a folder, in place of the local files'))
    .addOption(
      setting('--log-level <level>', 'least severe log shown')
        .choices(LOG_LEVELS)
        .default(logLevel),
    );
}

// An empty variable, as a Kubernetes manifest may leave one, counts as unset.
export function catalogLocation(settings: StateSettings): string {
  return settings.catalog || join(settings.data, 'catalog.sqlite');
}

export function storageLocation(settings: StateSettings): string {
  return settings.storage || join(settings.data, 'files');
}

export function poolSetting(): Option {
  return setting('--pool <name>', 'the index_pool and intake_pool auto values').default('default');
}

export function variablesOption(): Option {
  return new Option('--var <name=value>', 'a variable for the transform; may be repeated')
    .default({}, 'none')
    .argParser((text, earlier: Record<string, string>) => {
      const equals = text.indexOf('=');
      if (equals < 1) throw new InvalidArgumentError('Give it as name=value.');
      return { ...earlier, [text.slice(0, equals)]: text.slice(equals + 1) };
    });
}

export function addExample(command: Command, ...lines: string[]): Command {
  return command.addHelpText('after', `\nExample:\n${lines.map((line) => `  ${line}`).join('\n')}`);
}
