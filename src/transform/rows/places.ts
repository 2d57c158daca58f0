import type { Flattening, FlatteningStrategy } from '../../schema/types.ts';
import type { Place, Sink } from '../contracts.ts';
import { MAX_FLATTENED_NAME } from '../limits.ts';
import type { Value } from '../value.ts';
import { joinSinks, ValueSink } from './sinks.ts';

// Keys that are really data must not fill memory. Past these, a place is worked out each time.
const MAX_REMEMBERED_PLACES = 20_000;
const MAX_REMEMBERED_KEY_LENGTH = 256;

/** A node in the tree of the paths that a transform reads. A field name is a path of one step. */
export class Wanted {
  readonly sinks: Sink[] = [];
  readonly children = new Map<string, Wanted>();
  /** True when a column stores what is here, so that `catch_all` need not. */
  taken = false;

  at(path: readonly string[]): Wanted {
    return path.reduce<Wanted>((parent, step) => {
      if (!parent.children.has(step)) parent.children.set(step, new Wanted());
      return parent.children.get(step)!;
    }, this);
  }

  /** Its own, and those of every path below it. */
  allSinks(): Sink[] {
    return [...this.sinks, ...[...this.children.values()].flatMap((child) => child.allSinks())];
  }
}

export interface Mapping {
  readonly wanted: Wanted;
  readonly flattening?: Flattening;
  /** Takes each field that no column does, under its flattened name. */
  readonly catchAll?: (name: string, value: Value) => void;
}

interface Tree extends Mapping {
  remembered: number;
}

/** The field that a place becomes in the flattened record. */
interface FlatField {
  readonly name: string;
  /** 0 for a key of the record itself. */
  readonly depth: number;
  /** Whether a column stores a container that this field lies in. */
  readonly inTaken: boolean;
}

/** The top of a record. Flattening only gives places names: no flattened record is ever built. */
export function rootPlace(mapping: Mapping): Place {
  return new RecordPlace({ ...mapping, remembered: 0 }, [], undefined, true);
}

class RecordPlace implements Place {
  readonly sink: Sink | undefined;
  readonly opensObjects: boolean;
  readonly opensArrays: boolean;
  readonly #tree: Tree;
  /** The paths that lead here, in the record as it came and as flattened. */
  readonly #paths: readonly Wanted[];
  readonly #field: FlatField | undefined;
  readonly #isRoot: boolean;
  readonly #taken: boolean;
  #children: Map<string | number, Place> | undefined;

  constructor(tree: Tree, paths: readonly Wanted[], field: FlatField | undefined, isRoot = false) {
    const byName = field && tree.wanted.children.get(field.name);
    this.#tree = tree;
    this.#paths = byName ? [...paths, byName] : paths;
    this.#field = field;
    this.#isRoot = isRoot;
    this.#taken = (field?.inTaken ?? false) || this.#paths.some((path) => path.taken);
    this.sink = joinSinks([...this.#paths.flatMap((path) => path.sinks), ...this.#catchAll()]);
    const onPath = isRoot || this.#paths.some((path) => path.children.size > 0);
    this.opensObjects = onPath || this.#wantsFlattened(this.#strategy('maps'));
    this.opensArrays = onPath || this.#wantsFlattened(this.#strategy('slices'));
  }

  member(key: string): Place {
    return this.#children?.get(key) ?? this.#makeChild(key, this.#strategy('maps'));
  }

  element(index: number): Place {
    return this.#children?.get(index) ?? this.#makeChild(index, this.#strategy('slices'));
  }

  put(value: Value): void {
    if (value === null) return;
    this.sink?.value(value);
    if (this.opensObjects && value instanceof Map) {
      for (const [key, member] of value) this.member(key).put(member);
    } else if (this.opensArrays && Array.isArray(value)) {
      value.forEach((element, index) => this.element(index).put(element));
    }
  }

  feeds(whole: boolean): Sink[] {
    if (!whole) return this.#paths.flatMap((path) => path.sinks);
    const flattened = (['maps', 'slices'] as const).flatMap((kind) =>
      Array.from(this.#wantedParts(this.#strategy(kind))),
    );
    return [...this.#paths, ...flattened].flatMap((path) => path.allSinks());
  }

  #makeChild(key: string | number, strategy: FlatteningStrategy | undefined): Place {
    const step = String(key);
    const paths = this.#paths.flatMap((path) => path.children.get(step) ?? []);
    const child = new RecordPlace(this.#tree, paths, this.#childField(step, strategy));
    const length = child.#field?.name.length ?? step.length;
    if (length <= MAX_REMEMBERED_KEY_LENGTH && this.#tree.remembered < MAX_REMEMBERED_PLACES) {
      this.#tree.remembered++;
      (this.#children ??= new Map()).set(key, child);
    }
    return child;
  }

  #childField(step: string, strategy: FlatteningStrategy | undefined): FlatField | undefined {
    if (this.#isRoot) return { name: step, depth: 0, inTaken: false };
    if (strategy === undefined) return undefined;
    const { name, depth } = this.#field!;
    const flattened = name + strategy.left + step + strategy.right;
    return { name: flattened, depth: depth + 1, inTaken: this.#taken };
  }

  /** How a container found here is flattened; undefined when it stays whole. */
  #strategy(kind: 'maps' | 'slices'): FlatteningStrategy | undefined {
    const { flattening } = this.#tree;
    if (flattening === undefined || this.#field === undefined) return undefined;
    const { depth, name } = this.#field;
    return depth < flattening.depth && name.length <= MAX_FLATTENED_NAME
      ? flattening[kind]
      : undefined;
  }

  #wantsFlattened(strategy: FlatteningStrategy | undefined): boolean {
    if (strategy === undefined) return false;
    return this.#tree.catchAll !== undefined || !this.#wantedParts(strategy).next().done;
  }

  /** The fields that parts of a container here may be flattened to. */
  *#wantedParts(strategy: FlatteningStrategy | undefined): Generator<Wanted> {
    if (strategy === undefined) return;
    const prefix = this.#field!.name + strategy.left;
    const { children } = this.#tree.wanted;
    for (const name of children.keys()) if (name.startsWith(prefix)) yield children.get(name)!;
  }

  #catchAll(): Sink[] {
    const { catchAll } = this.#tree;
    if (catchAll === undefined || this.#field === undefined || this.#taken) return [];
    const { name } = this.#field;
    const take = (value: Value): void => {
      if (!this.#dissolves(value)) catchAll(name, value);
    };
    return [new ValueSink(take)];
  }

  /** Whether flattening replaces this value with fields for its parts. */
  #dissolves(value: Value): boolean {
    if (value instanceof Map) return value.size > 0 && this.#strategy('maps') !== undefined;
    return Array.isArray(value) && value.length > 0 && this.#strategy('slices') !== undefined;
  }
}
