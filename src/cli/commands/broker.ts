import { addAbortListener } from 'node:events';
import type { Command } from 'commander';
import { startEmbeddedBroker } from '../../clickhouse/embedded-broker.ts';
import { print, tell } from '../output.ts';
import { addExample } from '../settings.ts';
import { shutdownSignal } from '../signals.ts';

export function define(command: Command): void {
  command.description('Run a small Kafka broker in memory, for trials only').action(serve);
  addExample(command, 'penstock broker > broker.txt &', 'kcat -P -b "$(cat broker.txt)" -t logs');
}

async function serve(): Promise<void> {
  const signal = shutdownSignal();
  const broker = await startEmbeddedBroker();
  await print(`${broker.address}\n`);
  tell('This broker keeps only the last 5 MB of each partition, in memory. Stop it with Ctrl-C.');
  addAbortListener(signal, () => void broker.stop());
  await broker.exited;
}
