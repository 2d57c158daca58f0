import { perTelemetry, type Telemetry } from './telemetry.ts';

/** What one part of the process, such as a Kafka source, says of itself. It starts out not ready. */
export interface HealthPart {
  ready(): void;
  /** It is not doing its job now, and is trying to. A restart would not help. */
  notReady(reason: string): void;
  /** It has stopped for good, so the process should be restarted. */
  failed(reason: string): void;
  /** It no longer exists. */
  remove(): void;
}

export interface HealthReport {
  readonly ok: boolean;
  /** The reason of each part that is at fault, by its name. */
  readonly problems: Readonly<Record<string, string>>;
}

interface Health {
  part(name: string): HealthPart;
  liveness(): HealthReport;
  readiness(): HealthReport;
}

interface Problem {
  readonly name: string;
  readonly reason: string;
  readonly fatal: boolean;
}

function createHealth(): Health {
  const problems = new Map<symbol, Problem>();
  const report = (found: readonly Problem[]): HealthReport => ({
    ok: found.length === 0,
    problems: Object.fromEntries(found.map(({ name, reason }) => [name, reason])),
  });
  return {
    part(name) {
      const key = Symbol(name);
      problems.set(key, { name, reason: 'starting', fatal: false });
      return {
        ready: () => void problems.delete(key),
        notReady: (reason) => void problems.set(key, { name, reason, fatal: false }),
        failed: (reason) => void problems.set(key, { name, reason, fatal: true }),
        remove: () => void problems.delete(key),
      };
    },
    liveness: () => report([...problems.values()].filter((problem) => problem.fatal)),
    readiness: () => report([...problems.values()]),
  };
}

export const healthOf: (telemetry: Telemetry) => Health = perTelemetry(createHealth);
