// Builds JSON Schemas that carry the type of what they accept, so that one description gives the
// validation, the editors' completion and the types that the parsers read.

export interface JsonSchema {
  readonly type?: string | readonly string[];
  readonly description?: string;
  readonly enum?: readonly unknown[];
  readonly properties?: Readonly<Record<string, JsonSchema>>;
  readonly [keyword: string]: unknown;
}

declare const accepted: unique symbol;
export interface Shape<T> extends JsonSchema {
  readonly [accepted]?: [T];
}
export type Accepted<S> = S extends Shape<infer T> ? T : never;

type Properties = Readonly<Record<string, JsonSchema>>;
/** Any member may be absent: what the schema refuses is taken out before a parser reads on. */
export type Members<P> = { readonly [K in keyof P]?: Accepted<P[K]> };

export function text(description: string, more: JsonSchema = {}): Shape<string> {
  return { type: 'string', description, ...more };
}

export function flag(description: string): Shape<boolean> {
  return { type: 'boolean', description };
}

export function whole(description: string, minimum = 0): Shape<number> {
  return { type: 'integer', description, minimum, maximum: Number.MAX_SAFE_INTEGER };
}

export function amount(description: string): Shape<number> {
  return { type: 'number', description, minimum: 0 };
}

export function textOrNumber(description: string): Shape<string | number> {
  return { type: ['string', 'number'], description };
}

export function oneOf<T extends string>(description: string, values: readonly T[]): Shape<T> {
  return { description, enum: values };
}

/** One of the keys of a table of spellings. */
export function keyOf<T extends object>(description: string, table: T): Shape<keyof T> {
  return { description, enum: Object.keys(table) };
}

export function list<T>(description: string, items: Shape<T>, more: JsonSchema = {}): Shape<T[]> {
  return { type: 'array', description, items, ...more };
}

export function mapOf<T>(description: string, values: Shape<T>): Shape<Record<string, T>> {
  return { type: 'object', description, additionalProperties: values };
}

export function anything(description: string): Shape<unknown> {
  return { description };
}

/** Keys that Hydrolix exports and that change nothing here. */
export function ignored(...keys: string[]): Record<never, never> {
  const description = 'Accepted from Hydrolix exports, and not used.';
  return Object.fromEntries(keys.map((key) => [key, { description, doNotSuggest: true }]));
}

export function object<P extends Properties>(
  description: string,
  properties: P,
  required: readonly (keyof P & string)[] = [],
): Shape<Members<P>> {
  const members = Object.entries(properties).map(([key, schema]) => [
    key,
    required.includes(key) ? schema : nullable(schema),
  ]);
  return {
    type: 'object',
    description,
    properties: Object.fromEntries(members) as Properties,
    additionalProperties: false,
    ...(required.length > 0 && { required }),
  };
}

/** Stands for an entry of the document's `definitions`. */
export function reference<T>(name: string): Shape<T> {
  return { $ref: `#/definitions/${name}` };
}

/** Exports write a setting that is not in use as null or as an empty string. */
export function nullable(schema: JsonSchema): JsonSchema {
  if (schema.enum !== undefined) return { ...schema, enum: [...schema.enum, '', null] };
  return schema.type === undefined ? schema : { ...schema, type: [schema.type, 'null'].flat() };
}

export const RATE_LIMIT = object('Bounds HTTP ingest, judged by the size of each body.', {
  limit: amount('Bytes a second.'),
  burst: amount('The largest body. The default is the limit; 0 refuses every request.'),
});

/** What every document may say of itself. */
export const DOCUMENT_FIELDS = {
  $schema: text('Where an editor finds the JSON Schema of this document.'),
  name: text('In a config folder the name comes from the path, and this one is not used.'),
  description: text('A note for people.'),
  ...ignored('uuid', 'url', 'created', 'modified', 'project', 'table', 'revision'),
};
