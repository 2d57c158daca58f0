import { Bytes } from '../../columns/bytes.ts';
import { instantiate } from '../../wasm.ts';
import { MEMORY_BYTES } from './memory-map.ts';

/** What assembly/index.ts exports, and describes. A boolean goes in and comes out as 1 or 0. */
interface Exports {
  resetIfFull(): number;
  createStage(number: number, kind: number, least: number, most: number, option: number): number;
  stagesWritten(): number;
  intern(stage: number, records: number, batch: number, size: number, bytes: number): number;

  createJsonNode(facts: number, stage: number): number;
  scanJsonText(root: number, at: number, inList: number): number;
  scanJsonMessages(count: number): number;

  createCsvLayout(fields: number, quote: number, escape: number, comment: number): number;
  setCsvField(layout: number, index: number, target: number, stage: number): void;
  expectCsv(delimiter: number, width: number, timeField: number): void;
  scanCsvText(layout: number, at: number, inputEnd: number): number;
  scanCsvMessages(count: number): number;

  createAvroStep(kind: number, size: number, target: number, stage: number): number;
  setAvroChild(step: number, index: number, child: number): void;
  scanAvroMessages(count: number): number;
}

/** What it imports. */
export interface JsonTeacher {
  learnMember(parent: number, keyStart: number, keyEnd: number): number;
  learnElement(parent: number, index: number): number;
}

/** The one instance of the compiled kernel. Scans never wait, so every scanner can share it. */
export class Kernel {
  readonly exports: Exports;
  readonly bytes: Bytes;
  readonly words: Int32Array;
  readonly doubles: Float64Array;
  /** Set only during a scan of JSON. */
  teacher: JsonTeacher | undefined = undefined;
  /** Moves when the kernel has forgotten everything, so that the addresses it gave are void. */
  generation = 0;

  constructor() {
    const walk: JsonTeacher = {
      learnMember: (parent, start, end) => this.teacher!.learnMember(parent, start, end),
      learnElement: (parent, position) => this.teacher!.learnElement(parent, position),
    };
    const { exports, memory } = instantiate<Exports>('scan-kernel', MEMORY_BYTES, { walk });
    this.exports = exports;
    this.bytes = new Bytes(Buffer.from(memory.buffer));
    this.words = new Int32Array(memory.buffer);
    this.doubles = new Float64Array(memory.buffer);
  }

  makeRoom(): void {
    if (this.exports.resetIfFull() !== 0) this.generation++;
  }
}

let kernel: Kernel | undefined;

export function sharedKernel(): Kernel {
  return (kernel ??= new Kernel());
}
