import type { Problem } from './types.ts';

type Given<T> = Exclude<T, undefined>;
type Item<T> = T extends readonly (infer Element)[] ? Element : never;

/** The problems of one document. */
export class Findings {
  readonly problems: Problem[] = [];
  readonly #seen = new Set<string>();
  readonly #refused = new Set<string>();

  add(severity: Problem['severity'], pointer: string, message: string): void {
    const identity = `${pointer} ${message}`;
    if (this.#seen.has(identity) || this.wasRefused(pointer)) return;
    this.#seen.add(identity);
    this.problems.push({ severity, pointer, message });
  }

  /** The schema refused this value. Whatever follows from its absence goes unsaid. */
  refuse(pointer: string, message: string): void {
    this.add('error', pointer, message);
    this.#refused.add(pointer);
  }

  wasRefused(pointer: string): boolean {
    if (this.#refused.size === 0) return false;
    for (let end = pointer.length; end > 0; end = pointer.lastIndexOf('/', end - 1)) {
      if (this.#refused.has(pointer.slice(0, end))) return true;
    }
    return this.#refused.has('');
  }
}

/** A place in a document that its schema has checked. There may be nothing at the place. */
export class Cursor<T> {
  /** As written, where null or an empty string has a meaning. */
  readonly raw: unknown;
  readonly pointer: string;
  readonly #findings: Findings;

  constructor(raw: unknown, pointer: string, findings: Findings) {
    this.raw = raw;
    this.pointer = pointer;
    this.#findings = findings;
  }

  /** Undefined when absent, null, an empty string, or refused by the schema. */
  get value(): Given<T> | undefined {
    return this.raw === null || this.raw === '' ? undefined : (this.raw as Given<T> | undefined);
  }

  /** True also for a value that the schema refused. */
  get written(): boolean {
    return this.value !== undefined || this.#findings.wasRefused(this.pointer);
  }

  /** True for a list with nothing written in it, and for none. */
  get empty(): boolean {
    return Array.isArray(this.raw) ? !this.items().some(({ written }) => written) : !this.written;
  }

  /** False for an export's many ways to say "off". */
  get inUse(): boolean {
    const value: unknown = this.value;
    if (typeof value !== 'object' || value === null) return Boolean(value);
    return Object.keys(value).length > 0 && (value as { enabled?: unknown }).enabled !== false;
  }

  at<K extends keyof Given<T> & string>(key: K): Cursor<Given<T>[K]> {
    const raw = (this.value as Record<string, unknown> | undefined)?.[key];
    return new Cursor(raw, childPointer(this.pointer, key), this.#findings);
  }

  /** The member's value, and an error if there is none. */
  need<K extends keyof Given<T> & string>(key: K): Given<Given<T>[K]> | undefined {
    const member = this.at(key);
    if (!member.written) this.error(missingMessage(key));
    return member.value;
  }

  items(): Cursor<Item<T>>[] {
    const items: unknown[] = Array.isArray(this.raw) ? this.raw : [];
    return items.map((item, index) => new Cursor(item, `${this.pointer}/${index}`, this.#findings));
  }

  /** The items that hold a value. */
  values(): Given<Item<T>>[] {
    return this.items().flatMap(({ value }) => (value === undefined ? [] : [value]));
  }

  /** This place, or another where the same setting may stand. They must not disagree. */
  or(other: Cursor<T>): Cursor<T> {
    if (!other.written) return this.raw === undefined && other.raw !== undefined ? other : this;
    if (!this.written) return other;
    if (JSON.stringify(this.raw) !== JSON.stringify(other.raw)) {
      other.error(`This is also set, differently, at ${this.pointer}. Keep one of the two.`);
    }
    return this;
  }

  /** The same place, where the schema allows it several forms and the caller has told which. */
  as<U>(): Cursor<U> {
    return new Cursor(this.raw, this.pointer, this.#findings);
  }

  /** Returns undefined, for a reader that gives up on the value. */
  error(message: string): undefined {
    this.#findings.add('error', this.pointer, message);
  }

  warn(message: string): void {
    this.#findings.add('warning', this.pointer, message);
  }
}

export function missingMessage(key: string): string {
  return `"${key}" is missing.`;
}

export function childPointer(pointer: string, key: string): string {
  const plain = !key.includes('~') && !key.includes('/');
  return `${pointer}/${plain ? key : key.replaceAll('~', '~0').replaceAll('/', '~1')}`;
}

/** The keys of an RFC 6901 pointer. */
export function splitPointer(pointer: string): string[] {
  const keys = pointer.split('/').slice(1);
  return keys.map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
}
