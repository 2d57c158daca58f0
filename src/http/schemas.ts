// Pieces of the routes' schemas, from which the OpenAPI document is made.

export type Schema = Readonly<Record<string, unknown>>;

export function text(description?: string): Schema {
  return { type: 'string', description };
}

export function integer(description?: string): Schema {
  return { type: 'integer', description };
}

export function object(properties: Record<string, Schema>, required?: readonly string[]): Schema {
  return { type: 'object', properties, required };
}

export function list(items: Schema): Schema {
  return { type: 'array', items };
}

export function described(description: string, schema: Schema): Schema {
  return { ...schema, description };
}

export const UUID: Schema = { type: 'string', format: 'uuid' };
export const TIME: Schema = { type: 'string', format: 'date-time' };

export const PROBLEMS: Schema = list(
  object({ severity: text(), pointer: text('A JSON pointer into the document.'), message: text() }),
);

/** For each status, what it means on a route. */
export function refusals(meanings: Record<number, string>): Record<number, Schema> {
  const shape = object({ code: integer(), message: text(), problems: PROBLEMS });
  return Object.fromEntries(
    Object.entries(meanings).map(([status, meaning]) => [status, described(meaning, shape)]),
  );
}
