import { compileGoLayout } from './go-layout.ts';
import { ISO_8601 } from './iso.ts';
import { compileNamedGroups, hasNamedGroups } from './named-groups.ts';
import { createParser, type TimeParser } from './parser.ts';
import { ANY_RFC_3339, rfc3339ShapeOf, type Rfc3339Shape } from './rfc3339.ts';
import { UTC } from './zones.ts';

export interface TimeFormat {
  readonly parse: TimeParser;
  /** Set when the format reads RFC 3339 of this shape, among whatever else. */
  readonly shape?: Rfc3339Shape;
  readonly warnings: string[];
}

/** A Go layout or a regular expression with named groups; without either, RFC 3339. */
export function compileTimeFormat(format: string | undefined): TimeFormat {
  if (format === undefined) {
    return { parse: createParser(ISO_8601, UTC), shape: ANY_RFC_3339, warnings: [] };
  }
  if (hasNamedGroups(format)) return compileNamedGroups(format);
  const { grammar, warnings } = compileGoLayout(format);
  return { parse: createParser(grammar, UTC), shape: rfc3339ShapeOf(format), warnings };
}
