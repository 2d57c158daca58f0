import { Sandbox } from '../../clickhouse/sandbox.ts';
import { MIB } from '../../units.ts';

const MAX_SANDBOXES = 2;
const LINGER_MS = 5000;
const MAX_MEMORY_BYTES = 512 * MIB;

const SETTINGS = {
  // Existing transforms were written for the old analyzer, which is freer with aliases.
  enable_analyzer: 0,
  // Every input is nullable, and `x::UInt32` must not fail on a null.
  cast_keep_nullable: 1,
  joined_subquery_requires_alias: 0,
  output_format_json_quote_64bit_integers: 0,
  max_result_bytes: 128 * MIB,
  max_threads: 1,
  max_parsing_threads: 1,
  // A batch is too small to repay these.
  compile_expressions: 0,
  query_plan_enable_optimizations: 0,
};

interface Shared {
  readonly sandbox: Sandbox;
  /** The project of each lease. */
  readonly projects: (string | undefined)[];
  closing?: NodeJS.Timeout;
}

interface SandboxLease {
  readonly sandbox: Sandbox;
  /** `linger` keeps the process for a moment: one transform's check is often followed by another. */
  release(linger: boolean): Promise<void>;
}

const open = new Set<Shared>();

/**
 * All plans share a few processes, each of which ends with its last lease. A project keeps to one,
 * because a process loads dictionaries again whenever another project has used it.
 */
export function leaseSandbox(project: string | undefined): SandboxLease {
  const shared = choose(project);
  shared.projects.push(project);
  clearTimeout(shared.closing);
  const close = async (): Promise<void> => {
    if (open.delete(shared)) await shared.sandbox.close();
  };
  let released = false;
  return {
    sandbox: shared.sandbox,
    async release(linger) {
      if (released) return;
      released = true;
      shared.projects.splice(shared.projects.indexOf(project), 1);
      if (shared.projects.length > 0) return;
      if (linger) shared.closing = setTimeout(() => void close(), LINGER_MS).unref();
      else await close();
    },
  };
}

function choose(project: string | undefined): Shared {
  const leastUsed = [...open].sort((a, b) => a.projects.length - b.projects.length);
  const own = leastUsed.find(({ projects }) => projects.includes(project));
  if (own !== undefined) return own;
  if (open.size >= MAX_SANDBOXES || leastUsed[0]?.projects.length === 0) return leastUsed[0]!;
  const sandbox = new Sandbox({ maxMemoryBytes: MAX_MEMORY_BYTES, settings: SETTINGS });
  const shared = { sandbox, projects: [] };
  open.add(shared);
  return shared;
}
