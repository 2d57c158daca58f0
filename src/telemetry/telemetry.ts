import { destination, pino, stdTimeFunctions, type DestinationStream, type Logger } from 'pino';
import { Registry } from 'prom-client';
import type { LogLevel } from './log-levels.ts';

/** One for each process. The `*-events` modules turn what happened into its log and metrics. */
export interface Telemetry {
  readonly log: Logger;
  readonly registry: Registry;
}

export function createTelemetry(
  level: LogLevel,
  stream: DestinationStream = destination({ fd: 2, sync: true }),
): Telemetry {
  const log = pino(
    {
      level,
      base: null,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    stream,
  );
  return { log, registry: new Registry() };
}

/** Makes a set of events once for each telemetry, since a metric can be registered only once. */
export function perTelemetry<T>(create: (telemetry: Telemetry) => T): (telemetry: Telemetry) => T {
  const made = new WeakMap<Telemetry, T>();
  return (telemetry) => {
    if (!made.has(telemetry)) made.set(telemetry, create(telemetry));
    return made.get(telemetry)!;
  };
}
