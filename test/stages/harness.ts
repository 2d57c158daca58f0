import { execFileSync, spawnSync } from 'node:child_process';
import { valueOrThrow } from '../../src/schema/problems.ts';
import { parseTransform } from '../../src/schema/transform.ts';
import { messagesOf } from '../../src/transform/messages.ts';
import { compilePlan } from '../../src/transform/plan.ts';
import { Transformer } from '../../src/transform/transformer.ts';

export const CONTEXT = {
  autoValues: {},
  variables: {},
  receivedMs: Date.parse('2025-06-01T12:00:00Z'),
  earliestMs: 0,
  latestMs: Infinity,
};

export const string = { type: 'string' };
export const arrayOf = (element) => ({ type: 'array', elements: [element] });
export const mapOf = (key, value) => ({ type: 'map', elements: [key, value] });

/** Columns are given as `name: datatype`. A primary time is added unless one is among them. */
export function transformOf(columns, settings = {}) {
  const stamp = { type: 'epoch', format: 's', primary: true, default: 1_700_000_000 };
  const hasPrimary = Object.values(columns).some((datatype) => datatype.primary);
  const output_columns = Object.entries(hasPrimary ? columns : { ...columns, stamp }).map(
    ([name, datatype]) => ({
      name,
      datatype: typeof datatype === 'string' ? { type: datatype } : datatype,
    }),
  );
  return valueOrThrow(parseTransform({ type: 'json', settings: { output_columns, ...settings } }));
}

/** One message for each record, which is a value or its text. */
export async function feed(plan, records, context = {}) {
  const transformer = new Transformer(plan);
  const texts = records.map((one) => (typeof one === 'string' ? one : JSON.stringify(one)));
  const messages = messagesOf(texts.map((text) => Buffer.from(text)));
  const outcome = await transformer.append(messages, { ...CONTEXT, ...context });
  const { batch } = transformer;
  const shown = plan.stored.filter((index) => plan.fields[index].name !== 'stamp');
  const rows = Array.from(batch.liveRows(), (row) =>
    Object.fromEntries(
      shown.map((index) => [plan.fields[index].name, batch.columns[index].get(row)]),
    ),
  );
  return { ...outcome, rows };
}

export async function run(transform, records, { library, ...context } = {}) {
  const plan = await compilePlan(transform, library);
  try {
    return await feed(plan, records, context);
  } finally {
    await plan.close();
  }
}

/** The ids of the live children of a process whose command has `part` in it. */
export function childrenOf(pid, part) {
  return execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,args='], { encoding: 'utf8' })
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter(([, parent, ...command]) => Number(parent) === pid && command.join(' ').includes(part))
    .map(([id]) => Number(id));
}

/** A process that has ended, but that nobody has waited for, does not count. */
export function isRunning(pid) {
  return /^\s*[^Z\s]/.test(spawnSync('ps', ['-o', 'stat=', '-p', String(pid)]).stdout.toString());
}
