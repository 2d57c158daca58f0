import { InvalidArgumentError, type Command } from 'commander';
import { PenstockError } from '../../errors.ts';
import { formatHash, hashPassword } from '../../http/access/passwords.ts';
import type { UserSettings } from '../../http/access/users.ts';
import type { HttpRole } from '../../http/server.ts';
import { MAX_EXPANDED_BYTES } from '../../transform/limits.ts';
import { MIB } from '../../units.ts';
import { print } from '../output.ts';
import { readPassword } from '../password-prompt.ts';
import { addQuerySettings, queryLimits, type QuerySettings } from '../query-settings.ts';
import { addServiceSettings, runService, type Service, type ServiceSettings } from '../service.ts';
import { addExample, setting, wholeNumber } from '../settings.ts';

const ROLES = ['worker', 'ingest', 'query', 'config', 'maintenance'] as const;
type Role = (typeof ROLES)[number];

// A request is held as sent and as decompressed, and large ones may fill three quarters.
const IN_FLIGHT_PER_REQUEST = 4;

interface ServeSettings extends ServiceSettings, UserSettings, QuerySettings {
  readonly roles: readonly Role[];
  readonly host?: string;
  readonly port: number;
  readonly maxRequestMib: number;
  readonly maxInFlightMib: number;
  readonly uploadStallSeconds: number;
}

type Task = (signal: AbortSignal) => Promise<unknown>;

export function define(command: Command): void {
  command.description('Serve the HTTP API, consume Kafka sources and maintain tables');
  addHttpSettings(command);
  addQuerySettings(command);
  addServiceSettings(command);
  addExample(command, 'PENSTOCK_ADMIN_PASSWORD=… penstock serve --config config --port 8080');
  command.action(serve);

  const hash = command
    .command('hash-password')
    .description('Hash the password on standard input, for --users or --users-file')
    .action(async () => print(`${formatHash(await hashPassword(await readPassword()))}\n`));
  addExample(hash, 'echo "shipper:ingest:$(penstock serve hash-password)" >> users.txt');
}

function addHttpSettings(command: Command): void {
  const options = [
    setting('--roles <list>', `any of ${ROLES.join(', ')}, with commas between them`)
      .argParser(parseRoles)
      .default(ROLES, 'all'),
    setting('--host <host>', 'where to listen (default: everywhere; loopback without credentials)'),
    setting('--port <port>', 'serves the API; 0 picks a free port')
      .argParser(wholeNumber(0, 65_535))
      .default(8080),
    setting('--admin-password <text>', 'makes a user "admin"; give it as the variable'),
    setting('--users <list>', 'users, each as name:role,role:hash'),
    setting('--users-file <file>', 'a file of such users, one to a line'),
    setting('--max-request-mib <size>', 'the largest body, as sent and once decompressed')
      .argParser(wholeNumber(1, MAX_EXPANDED_BYTES / MIB))
      .default(64),
    setting('--max-in-flight-mib <size>', 'bounds the bodies of all requests in flight')
      .argParser(wholeNumber(IN_FLIGHT_PER_REQUEST, 65_536))
      .default(256),
    setting('--upload-stall-seconds <time>', 'how long an upload may stand still')
      .argParser(wholeNumber(1, 600))
      .default(30),
  ];
  for (const option of options) command.addOption(option);
}

function parseRoles(text: string): Role[] {
  return text.split(',').map((name) => {
    const role = ROLES.find((known) => known === name.trim());
    if (role !== undefined) return role;
    throw new InvalidArgumentError(`"${name}" is none of ${ROLES.join(', ')}.`);
  });
}

async function serve(settings: ServeSettings): Promise<void> {
  const needed = settings.maxRequestMib * IN_FLIGHT_PER_REQUEST;
  if (settings.maxInFlightMib < needed) {
    throw new PenstockError('usage', 'a request of the largest size would not fit in flight', {
      hint: `Raise --max-in-flight-mib to ${needed}, or lower --max-request-mib.`,
    });
  }
  await runService(settings, (service) => runTogether(tasksOf(settings, service), service.signal));
}

/** Each role's code is loaded only where the role runs. */
function tasksOf(settings: ServeSettings, whole: Service): Task[] {
  const roles = new Set(settings.roles);
  const sharers = roles.has('worker') && roles.has('ingest') ? 2 : 1;
  const service = { ...whole, maxBufferBytes: whole.maxBufferBytes / sharers };
  const httpRoles = [...roles].filter((role) => role !== 'worker' && role !== 'maintenance');
  const tasks: Task[] = [];
  if (httpRoles.length > 0) tasks.push((signal) => runHttp(settings, httpRoles, service, signal));
  if (roles.has('worker')) {
    tasks.push(async (signal) => {
      const { runWorker } = await import('../../kafka/worker.ts');
      await runWorker(service, service, signal);
    });
  }
  if (roles.has('maintenance')) {
    tasks.push(async (signal) => {
      const { runMaintenance } = await import('../../maintenance/role.ts');
      await runMaintenance(service, signal);
    });
  }
  return tasks;
}

async function runHttp(
  settings: ServeSettings,
  roles: readonly HttpRole[],
  service: Service,
  signal: AbortSignal,
): Promise<void> {
  const { runHttpServer } = await import('../../http/server.ts');
  const options = {
    roles,
    host: settings.host || undefined,
    port: settings.port,
    users: settings,
    pool: service.pool,
    maxBufferBytes: service.maxBufferBytes,
    maxInFlightBytes: settings.maxInFlightMib * MIB,
    bodyLimits: {
      maxBytes: settings.maxRequestMib * MIB,
      stallMs: settings.uploadStallSeconds * 1000,
    },
    async openQueries() {
      const { QueryService } = await import('../../query/service.ts');
      return new QueryService(service, queryLimits(settings));
    },
    onListening: (url: string) => void print(`${url}\n`),
  };
  await runHttpServer(service, options, signal);
}

/** When one role ends or fails, the others are stopped in good order, so none is missing unseen. */
async function runTogether(tasks: readonly Task[], shutdown: AbortSignal): Promise<void> {
  const ended = new AbortController();
  const signal = AbortSignal.any([shutdown, ended.signal]);
  const runs = tasks.map((task) => task(signal).finally(() => ended.abort()));
  await Promise.allSettled(runs);
  await Promise.all(runs);
}
