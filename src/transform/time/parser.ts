import type { Bytes } from '../../columns/bytes.ts';
import { Reading } from './reading.ts';
import { NO_MATCH, type Step } from './steps.ts';
import { instantOf, type Zone } from './zones.ts';

const EXCERPT_BYTES = 24;

/** Epoch milliseconds, or the cause. */
export type TimeParser = (source: Bytes, start: number, end: number) => number | string;

export interface Part {
  readonly step: Step;
  /** Completes "expected …" in a message. */
  readonly expects: string;
}

/** A first step that does the work of the first `parts` parts at once, where the text allows. */
export interface Shortcut {
  readonly step: Step;
  readonly parts: number;
}

export interface Grammar {
  /** Completes "does not match …" in a message. */
  readonly name: string;
  readonly parts: readonly Part[];
  readonly shortcut?: Shortcut;
  /** Once this many bytes are read, text that is left over is ignored. By default it never is. */
  readonly enoughBytes?: number;
}

function place(bytes: Buffer, at: number, end: number): string {
  if (at === end) return 'the end';
  return JSON.stringify(bytes.toString('utf8', at, Math.min(end, at + EXCERPT_BYTES)));
}

export function createParser(grammar: Grammar, zone: Zone): TimeParser {
  const { name, parts, shortcut, enoughBytes = Infinity } = grammar;
  const steps = parts.map((part) => part.step);
  const time = new Reading();
  return ({ buffer }, start, end) => {
    time.clear();
    let at = shortcut === undefined ? NO_MATCH : shortcut.step(time, buffer, start, end);
    let index = at === NO_MATCH ? 0 : shortcut!.parts;
    if (at === NO_MATCH) at = start;
    for (; index < steps.length; index++) {
      const next = steps[index]!(time, buffer, at, end);
      if (next === NO_MATCH) {
        return `does not match ${name}: expected ${parts[index]!.expects} at ${place(buffer, at, end)}`;
      }
      at = next;
    }
    if (at < end && at - start < enoughBytes) {
      return `does not match ${name}: ${place(buffer, at, end)} is left over`;
    }
    return instantOf(time, zone);
  };
}
