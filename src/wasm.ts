import { readFileSync } from 'node:fs';
import { PenstockError } from './errors.ts';

const PAGE_BYTES = 65_536;

// Node has this, and its typings leave it to the DOM's.
declare const WebAssembly: {
  Memory: new (pages: { initial: number }) => WasmMemory;
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: unknown };
};

export interface WasmMemory {
  /** Replaced when the memory grows. */
  readonly buffer: ArrayBuffer;
}

/** Starts one of the binaries that the build makes from the `assembly` folders. */
export function instantiate<Exports>(
  name: string,
  memoryBytes: number,
  imports: object = {},
): { exports: Exports; memory: WasmMemory } {
  const memory = new WebAssembly.Memory({ initial: memoryBytes / PAGE_BYTES });
  const module = new WebAssembly.Module(readBinary(name));
  const { exports } = new WebAssembly.Instance(module, { env: { memory }, ...imports });
  return { exports: exports as Exports, memory };
}

function readBinary(name: string): Buffer {
  try {
    // The same place from src/ and from dist/.
    return readFileSync(new URL(`../dist/${name}.wasm`, import.meta.url));
  } catch (cause) {
    const hint = 'Run "npm run build" in the checkout.';
    throw new PenstockError('usage', `${name}.wasm has not been compiled`, { cause, hint });
  }
}
