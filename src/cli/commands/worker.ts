import type { Command } from 'commander';
import { runWorker } from '../../kafka/worker.ts';
import { tell } from '../output.ts';
import { addServiceSettings, runService, type ServiceSettings } from '../service.ts';
import { addExample } from '../settings.ts';

interface Flags extends ServiceSettings {
  readonly untilCaughtUp?: boolean;
}

export function define(command: Command): void {
  command
    .description('Consume the Kafka sources into their tables')
    .option('--until-caught-up', "flush and exit at the logs' present ends")
    .action(work);
  addServiceSettings(command);
  addExample(command, 'penstock worker --config ./config --until-caught-up');
}

async function work(flags: Flags): Promise<void> {
  const { untilCaughtUp } = flags;
  const { rejects } = await runService(flags, async (service) => {
    const totals = await runWorker(service, { ...service, untilCaughtUp }, service.signal);
    service.telemetry.log.info(totals, 'the worker has stopped');
    return totals;
  });
  if (!untilCaughtUp || rejects === 0) return;
  tell(`penstock: ${rejects} rejected. Read them with: SELECT * FROM project.\`table#.rejects\``);
  process.exitCode = 1;
}
