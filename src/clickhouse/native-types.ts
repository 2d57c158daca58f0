import { tokenize } from './tokens.ts';

/** A ClickHouse type, less `Nullable` and `LowCardinality`. */
export interface EngineType {
  readonly name: string;
  readonly nullable: boolean;
  /** An array's element, or a map's key and value. Other types' arguments are left out. */
  readonly inner: readonly EngineType[];
}

const WRAPPERS = new Set(['Nullable', 'LowCardinality']);
const CONTAINERS = new Set(['Array', 'Map']);

export function parseEngineType(text: string): EngineType {
  const words = tokenize(text).map((token) => token.text);
  let at = 0;

  const skipArguments = (): void => {
    let depth = 0;
    do depth += words[at] === '(' ? 1 : words[at] === ')' ? -1 : 0;
    while (++at < words.length && depth > 0);
  };

  const type = (): EngineType => {
    const name = words[at++]!;
    const inner: EngineType[] = [];
    if (WRAPPERS.has(name) || CONTAINERS.has(name)) {
      while (words[at++] !== ')') inner.push(type());
    } else if (words[at] === '(') {
      skipArguments();
    }
    if (!WRAPPERS.has(name)) return { name, nullable: false, inner };
    return { ...inner[0]!, nullable: name === 'Nullable' || inner[0]!.nullable };
  };
  return type();
}
