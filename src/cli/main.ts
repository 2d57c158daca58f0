import { Command, CommanderError } from 'commander';
import { PenstockError, messageOf } from '../errors.ts';
import { readManifest } from '../manifest.ts';

interface CommandModule {
  /** Gives the command its description, flags and action. A failed run sets `process.exitCode`. */
  define(command: Command): void;
}

// Loaded on demand, so that a command starts without the libraries of the others.
const COMMANDS: Readonly<Record<string, () => Promise<CommandModule>>> = {
  demo: () => import('./commands/demo.ts'),
  infer: () => import('./commands/infer.ts'),
  validate: () => import('./commands/validate.ts'),
  try: () => import('./commands/try.ts'),
  test: () => import('./commands/test.ts'),
  apply: () => import('./commands/apply.ts'),
  ingest: () => import('./commands/ingest.ts'),
  query: () => import('./commands/query.ts'),
  worker: () => import('./commands/worker.ts'),
  serve: () => import('./commands/serve.ts'),
  status: () => import('./commands/status.ts'),
  offsets: () => import('./commands/offsets.ts'),
  replay: () => import('./commands/replay.ts'),
  merge: () => import('./commands/merge.ts'),
  files: () => import('./commands/files.ts'),
  broker: () => import('./commands/broker.ts'),
};

const EXIT_FAILED = 1;
const EXIT_USAGE = 2;

export async function main(args: readonly string[]): Promise<void> {
  process.stdout.on('error', exitOnClosedPipe);
  try {
    const program = await buildProgram(args[0]);
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    process.exitCode = report(error);
  }
}

async function buildProgram(chosen: string | undefined): Promise<Command> {
  const { description, version } = readManifest();
  const program = new Command('penstock').description(description).version(version).exitOverride();
  const known = chosen !== undefined && Object.hasOwn(COMMANDS, chosen);
  for (const name of known ? [chosen] : Object.keys(COMMANDS)) {
    const command = program.command(name);
    command.showHelpAfterError(`Run "penstock ${name} --help" for its flags and an example.`);
    (await COMMANDS[name]!()).define(command);
  }
  return program;
}

/** Tells the user, and returns the exit status. */
function report(error: unknown): number {
  // Commander has printed its own message.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_USAGE;
  process.stderr.write(`penstock: ${messageOf(error)}\n`);
  if (!(error instanceof PenstockError)) {
    const debugging = process.env.PENSTOCK_LOG_LEVEL === 'debug' && error instanceof Error;
    const detail = debugging ? error.stack : 'Set PENSTOCK_LOG_LEVEL=debug to see where it failed.';
    process.stderr.write(`${detail}\n`);
    return EXIT_FAILED;
  }
  if (error.hint !== undefined) process.stderr.write(`${error.hint}\n`);
  return ['usage', 'invalid_document', 'not_found'].includes(error.code) ? EXIT_USAGE : EXIT_FAILED;
}

/** A reader such as `head` has all that it wants. */
function exitOnClosedPipe(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EPIPE') throw error;
  process.exit();
}
