// Works out which columns each script reads, and so which scripts can run together.
import type { OutputColumn } from '../../schema/types.ts';
import type { Program } from './protocol.ts';

/**
 * One trip to the script process. A script that reads an earlier one's column starts a new round,
 * because it must see that value as it was stored.
 */
export interface Round {
  readonly program: Program;
  /** The columns that are sent, and those that the scripts fill, by their index in the transform. */
  readonly inputs: readonly number[];
  readonly outputs: readonly number[];
}

const USE_OF_ROW =
  /(?<![\w$])row(?![\w$])(?:\s*\??\.\s*([\p{ID_Continue}$]+)|\s*(?:\?\.)?\[\s*(?:'([^'\\]*)'|"([^"\\]*)")\s*\])?/gu;
const HIDDEN_USE = /\b(?:eval|arguments|caller)\b|\\u/;

/** Undefined when the text does not tell, as with `row[name]` or `Object.keys(row)`. */
export function namesRead(source: string): Set<string> | undefined {
  if (HIDDEN_USE.test(source)) return undefined;
  const names = new Set<string>();
  for (const [, dotted, single, double] of source.matchAll(USE_OF_ROW)) {
    const name = dotted ?? single ?? double;
    if (name === undefined || name in Object.prototype) return undefined;
    names.add(name);
  }
  return names;
}

interface Script {
  readonly output: number;
  readonly source: string;
  readonly reads: readonly number[];
}

export function planRounds(columns: readonly OutputColumn[]): Round[] {
  const groups: Script[][] = [];
  for (const [output, { script: source }] of columns.entries()) {
    if (source === undefined) continue;
    const names = namesRead(source);
    const reads = [...columns.keys()].filter((index) => names?.has(columns[index]!.name) ?? true);
    const group = groups.at(-1);
    const script = { output, source, reads };
    if (group?.every((earlier) => !reads.includes(earlier.output))) group.push(script);
    else groups.push([script]);
  }
  return groups.map((scripts) => roundOf(scripts, columns));
}

function roundOf(scripts: readonly Script[], columns: readonly OutputColumn[]): Round {
  const inputs = [...new Set(scripts.flatMap((script) => script.reads))];
  const program = {
    names: inputs.map((index) => columns[index]!.name),
    scripts: scripts.map(({ source, reads }) => ({
      source,
      reads: reads.map((index) => inputs.indexOf(index)),
    })),
  };
  return { program, inputs, outputs: scripts.map((script) => script.output) };
}
