import { PenstockError } from '../../errors.ts';
import { didYouMean } from '../../schema/nearest.ts';
import { DocumentError } from '../../schema/problems.ts';
import type { OutputColumn, Problem, Transform } from '../../schema/types.ts';
import type { Stage } from '../contracts.ts';
import { scriptProcess } from './process.ts';
import { ResultWriter } from './results.ts';
import { namesRead, planRounds } from './rounds.ts';
import { RoundRunner } from './runner.ts';

/** Undefined when no column has a script. A syntax error fails with DocumentError. */
export async function createScriptStage(transform: Transform): Promise<Stage | undefined> {
  const scripted = transform.columns.filter((column) => column.script !== undefined);
  if (scripted.length === 0) return undefined;
  const runners = planRounds(transform.columns).map((round) => new RoundRunner(round));
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closed ??= scriptProcess.release(runners.map(({ id }) => id)));

  scriptProcess.retain();
  try {
    await checkSyntax(scripted);
  } catch (error) {
    await close();
    throw error;
  }
  return {
    async run(rows) {
      const writer = new ResultWriter(rows);
      for (const runner of runners) await runner.run(rows.batch, rows.first, writer);
    },
    close,
  };
}

/** A script that reads a name which is no column gets `undefined`, and stores null unnoticed. */
export function scriptWarnings({ columns }: Transform): Problem[] {
  const known = columns.map((column) => column.name);
  return columns.flatMap((column) =>
    [...(namesRead(column.script ?? '') ?? [])]
      .filter((name) => !known.includes(name))
      .map((name) => {
        const message = `reads ${JSON.stringify(name)}, which is not a column.`;
        return problemOf('warning', column, message + didYouMean(name, known));
      }),
  );
}

async function checkSyntax(columns: readonly OutputColumn[]): Promise<void> {
  const sources = columns.map((column) => column.script!);
  const reply = await scriptProcess.ask({ type: 'check', sources });
  if (reply.type === 'stopped' && reply.cause === 'crash') {
    throw new PenstockError('unavailable', 'the script process ended while it was compiling');
  }
  const problems = columns.flatMap((column, index) => {
    const error = reply.type === 'checked' ? reply.errors[index] : 'it is too large';
    return error ? [problemOf('error', column, `does not compile: ${error}`)] : [];
  });
  if (problems.length > 0) throw new DocumentError(problems);
}

function problemOf(severity: Problem['severity'], column: OutputColumn, what: string): Problem {
  const message = `the script of column ${JSON.stringify(column.name)} ${what}`;
  return { severity, pointer: column.pointer, message };
}
