import type { Command } from 'commander';
import { PenstockError } from '../../errors.ts';
import { checkCalculatedInFolder } from '../../apply/calculated.ts';
import { checkFile, checkFolder } from '../../schema/config-check.ts';
import { counted, formatProblem, hasErrors, inFile } from '../../schema/problems.ts';
import type { Problem } from '../../schema/types.ts';
import { checkTransform } from '../../transform/plan.ts';
import { print, tell } from '../output.ts';
import { isFolder } from '../paths.ts';
import { addExample } from '../settings.ts';

export function define(command: Command): void {
  command
    .description('Check a document or a config folder, and list every problem')
    .argument('<path...>', 'a transform or other document, or a config folder')
    .option('--strict', 'count warnings as errors')
    .action(run);
  addExample(command, 'penstock validate config', 'penstock validate transform.json --strict');
}

async function run(paths: string[], { strict = false }: { strict?: boolean }): Promise<void> {
  const problems: Problem[] = [];
  for (const path of paths) problems.push(...(await problemsIn(path)));
  for (const problem of problems) await print(`${formatProblem(problem)}\n`);
  const errors = problems.filter(({ severity }) => severity === 'error').length;
  const warnings = problems.length - errors;
  const summary = `${counted(errors, 'error')}, ${counted(warnings, 'warning')}`;
  if (errors > 0 || (strict && warnings > 0)) {
    throw new PenstockError('invalid_document', `not valid: ${summary}`);
  }
  tell(warnings === 0 ? 'Valid.' : `Valid, with ${counted(warnings, 'warning')}.`);
}

async function problemsIn(path: string): Promise<Problem[]> {
  const folder = await isFolder(path);
  const { problems, transforms } = await (folder ? checkFolder : checkFile)(path);
  for (const { file, transform, library } of transforms) {
    problems.push(...inFile(await checkTransform(transform, library), file));
  }
  if (folder && !hasErrors(problems)) {
    problems.push(...(await checkCalculatedInFolder(path)));
  }
  return [...Map.groupBy(problems, ({ file }) => file).values()].flat();
}
