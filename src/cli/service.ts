// What the long-running commands, `worker` and `serve`, have in common.
import type { Command } from 'commander';
import { describePath } from '../catalog/lookup.ts';
import { applyFolder } from '../apply/apply.ts';
import { formatProblem } from '../schema/problems.ts';
import { healthOf } from '../telemetry/health.ts';
import { reportBufferLimit, startTelemetryServer } from '../telemetry/server.ts';
import { MIB } from '../units.ts';
import {
  addStateSettings,
  poolSetting,
  setting,
  wholeNumber,
  type StateSettings,
} from './settings.ts';
import { shutdownSignal } from './signals.ts';
import { withState, type State } from './state.ts';

export interface ServiceSettings extends StateSettings {
  readonly config?: string;
  readonly pool: string;
  readonly sources?: readonly string[];
  readonly metricsHost: string;
  readonly metricsPort: number;
  readonly maxBufferMib: number;
}

export interface Service extends State {
  readonly pool: string;
  /** The Kafka sources to consume. Empty means all. */
  readonly sources: readonly string[];
  /** The most that rows may take up in memory until they are committed. */
  readonly maxBufferBytes: number;
  /** Aborts on SIGTERM or SIGINT. */
  readonly signal: AbortSignal;
}

export function addServiceSettings(command: Command): Command {
  command
    .addOption(setting('--config <dir>', 'a config folder to apply at start'))
    .addOption(poolSetting())
    .addOption(
      setting(
        '--sources <list>',
        'only these Kafka sources: PROJECT[.TABLE[/SOURCE]], with commas',
      ).argParser(parseList),
    )
    .addOption(setting('--metrics-host <host>', 'where metrics are served').default('127.0.0.1'))
    .addOption(
      setting('--metrics-port <port>', 'serves /metrics, /healthz and /readyz; 0 picks a free port')
        .argParser(wholeNumber(0, 65_535))
        .default(9464),
    )
    .addOption(
      setting('--max-buffer-mib <size>', 'bounds the rows that wait in memory for a commit')
        .argParser(wholeNumber(1, 65_536))
        .default(256),
    );
  return addStateSettings(command, 'info');
}

function parseList(text: string): string[] {
  return text.split(/[\s,]+/).filter((name) => name !== '');
}

/** Opens the state, serves metrics and probes, applies `--config`, and then does the work. */
export function runService<T>(
  settings: ServiceSettings,
  work: (service: Service) => Promise<T>,
): Promise<T> {
  return withState(settings, async (state) => {
    const signal = shutdownSignal();
    const health = healthOf(state.telemetry).part('process');
    const address = { host: settings.metricsHost, port: settings.metricsPort };
    const server = await startTelemetryServer(state.telemetry, address);
    try {
      if (settings.config) await applyConfig(state, settings.config);
      health.ready();
      signal.addEventListener('abort', () => health.notReady('shutting down'));
      const maxBufferBytes = settings.maxBufferMib * MIB;
      reportBufferLimit(state.telemetry, maxBufferBytes);
      const { pool, sources = [] } = settings;
      return await work({ ...state, pool, sources, maxBufferBytes, signal });
    } finally {
      await server.close();
    }
  });
}

async function applyConfig({ catalog, telemetry }: State, dir: string): Promise<void> {
  const { outcomes, warnings, kept } = await applyFolder(catalog, dir);
  for (const warning of warnings) telemetry.log.warn(formatProblem(warning));
  for (const path of kept) {
    telemetry.log.warn(`${describePath(path)} is not in the config folder, and stays in use`);
  }
  const changed = outcomes.filter((outcome) => outcome !== 'unchanged').length;
  telemetry.log.info({ dir, changed }, 'applied the config folder');
}
