import { compileGoLayout } from './go-layout.ts';
import { ISO_8601 } from './iso.ts';
import { compileNamedGroups, hasNamedGroups } from './named-groups.ts';
import { createParser, type TimeParser } from './parser.ts';
import { rfc3339ShapeOf, withRfc3339 } from './rfc3339.ts';
import { UTC } from './zones.ts';

export interface TimeFormat {
  readonly parse: TimeParser;
  readonly warnings: string[];
}

/** A Go layout or a regular expression with named groups; without either, RFC 3339. */
export function compileTimeFormat(format: string | undefined): TimeFormat {
  if (format === undefined) {
    const shape = { separator: 'T', bare: true, zulu: true, offset: true };
    return { parse: withRfc3339(shape, createParser(ISO_8601, UTC)), warnings: [] };
  }
  if (hasNamedGroups(format)) return compileNamedGroups(format);
  const { grammar, warnings } = compileGoLayout(format);
  const general = createParser(grammar, UTC);
  const shape = rfc3339ShapeOf(format);
  return { parse: shape === undefined ? general : withRfc3339(shape, general), warnings };
}
