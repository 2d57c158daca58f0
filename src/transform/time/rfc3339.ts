// Most times are RFC 3339, and every row has one, so the kernel reads the plain cases itself.

/** What a layout allows after `2006-01-02`. */
export interface Rfc3339Shape {
  readonly separator: string;
  /** Undefined when any number will do, or none. */
  readonly fractionDigits?: number;
  readonly bare: boolean;
  readonly zulu: boolean;
  readonly offset: boolean;
}

export const ANY_RFC_3339: Rfc3339Shape = { separator: 'T', bare: true, zulu: true, offset: true };

/** Undefined for a layout of any other shape. */
export function rfc3339ShapeOf(layout: string): Rfc3339Shape | undefined {
  const match = /^2006-01-02([T ])15:04:05(?:\.(0{1,9})|\.9+)?(|Z|Z07:00|-07:00)$/.exec(layout);
  if (match === null) return undefined;
  const zone = match[3]!;
  return {
    separator: match[1]!,
    fractionDigits: match[2]?.length,
    bare: zone === '',
    zulu: zone.startsWith('Z'),
    offset: zone.length > 1,
  };
}
