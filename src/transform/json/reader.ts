import type { Bytes } from '../../columns/bytes.ts';
import type { Envelope } from '../../schema/types.ts';
import type { Rows, TextReader } from '../contracts.ts';
import { unwrap } from '../envelopes/unwrap.ts';
import { BadInput } from '../fault.ts';
import type { Messages } from '../input.ts';
import { RunScanner } from '../kernel/scanner.ts';
import { MAX_RECORD_BYTES } from '../limits.ts';
import * as ascii from '../ascii.ts';
import { JsonLessons } from './lessons.ts';
import { Lexer } from './lexer.ts';
import { buildValue } from './parse.ts';
import { resumePoint } from './recovery.ts';
import { syntaxFault, type SyntaxFault } from './syntax-error.ts';

const { CLOSE_BRACKET, COMMA, FAILED, OPEN_BRACE, OPEN_BRACKET } = ascii;

/** What is needed to go on has not arrived yet. */
const INCOMPLETE = -2;
const BYTE_ORDER_MARK = [0xef, 0xbb, 0xbf];

/** Where the reader stands. After damage in a list, its commas and its end are let pass. */
type Position = 'top' | 'after_record' | 'before_record' | 'damaged_list';

/** Finds records in one object, an array of them, JSON lines, or any run of those. */
export class JsonReader implements TextReader {
  readonly #lexer = new Lexer();
  readonly #rows: Rows;
  readonly #scanner: RunScanner<JsonLessons>;
  readonly #envelopes: readonly Envelope[];
  #position: Position = 'top';
  #excerpt = false;
  #last = false;
  /** Where the blanks before the current record start. */
  #gap = 0;

  constructor(rows: Rows, envelopes: readonly Envelope[]) {
    this.#rows = rows;
    this.#scanner = new RunScanner(rows, (stages) => new JsonLessons(stages, rows.root));
    this.#envelopes = envelopes;
  }

  open(excerpt: boolean): void {
    this.#position = 'top';
    this.#excerpt = excerpt;
    this.#lexer.newlines = 0;
  }

  read(source: Bytes, start: number, end: number, last: boolean): number {
    const lexer = this.#lexer;
    lexer.reset(source, end);
    this.#last = last;
    this.#scanner.open();
    for (let at = start; at < end;) {
      const { newlines } = lexer;
      this.#gap = at;
      const token = lexer.skipSpace(at);
      if (token === end && last) break;
      // Blanks at the end wait for their record: recovery from damage goes by its indentation.
      const next = token === end ? INCOMPLETE : this.#step(token);
      if (next === INCOMPLETE) {
        lexer.newlines = newlines;
        return at;
      }
      at = next;
    }
    if (last && (this.#position === 'after_record' || this.#position === 'before_record')) {
      const reason = 'the JSON is cut off: the array of records has no closing ]';
      this.#rows.reject(Buffer.alloc(0), lexer.newlines + 1, 'record', 'syntax', reason);
    }
    return end;
  }

  readMessages(messages: Messages, first: number, onMessage: (index: number) => void): number {
    return this.#envelopes.length > 0 ? 0 : this.#scanner.readMessages(messages, first, onMessage);
  }

  #step(at: number): number {
    const byte = this.#lexer.byteAt(at);
    const position = this.#position;
    if (position !== 'top') {
      if (byte === CLOSE_BRACKET) return this.#moveTo('top', at + 1);
      if (byte === COMMA) {
        return this.#moveTo(position === 'damaged_list' ? position : 'before_record', at + 1);
      }
      if (position === 'before_record') return this.#listedRecord(at);
    }
    // Between the records of a list only commas are checked loosely: no value can be misread.
    if (byte === OPEN_BRACKET && !this.#excerpt) return this.#array(at);
    return this.#isByteOrderMark(at) ? at + BYTE_ORDER_MARK.length : this.#record(at);
  }

  /** Files that were joined end to end have one at the start of each. */
  #isByteOrderMark(at: number): boolean {
    const lexer = this.#lexer;
    if (lexer.byteAt(at) !== BYTE_ORDER_MARK[0]) return false;
    return BYTE_ORDER_MARK.every((byte, index) => lexer.byteAt(at + index) === byte);
  }

  #moveTo(position: Position, at: number): number {
    this.#position = position;
    return at;
  }

  /** An array is a list of records, unless it starts with a scalar: then it is one positional row. */
  #array(open: number): number {
    const lexer = this.#lexer;
    const { newlines } = lexer;
    const inside = lexer.skipSpace(open + 1);
    lexer.newlines = newlines;
    if (inside === lexer.end && !this.#last) return INCOMPLETE;
    const first = lexer.byteAt(inside);
    const isList = first === OPEN_BRACE || first === OPEN_BRACKET || first === CLOSE_BRACKET;
    return isList ? this.#moveTo('before_record', open + 1) : this.#record(open);
  }

  #listedRecord(start: number): number {
    const end = this.#record(start);
    if (end !== INCOMPLETE && this.#position === 'before_record') this.#position = 'after_record';
    return end;
  }

  /** Reads the record here, and any that the scanner can take along with it. */
  #record(start: number): number {
    const lexer = this.#lexer;
    const line = lexer.newlines + 1;
    const runEnd = this.#readRun(start, line);
    if (runEnd !== FAILED) return runEnd;
    try {
      return this.#generalRecord(start, line);
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      this.#rows.cancel();
      lexer.newlines = line - 1;
      const end = lexer.skipValue(start, 0);
      this.#reject(start, end, line, { code: error.rejectCode, reason: error.message });
      return end;
    }
  }

  #readRun(start: number, line: number): number {
    const lexer = this.#lexer;
    if (lexer.byteAt(start) !== OPEN_BRACE || this.#unwraps()) return FAILED;
    const inList = this.#position === 'before_record';
    const end = this.#scanner.readText(lexer.source, start, lexer.end, line, (lessons, at) =>
      lessons.scanText(at, inList),
    );
    if (end !== FAILED) lexer.newlines += this.#scanner.newlines;
    return end;
  }

  #unwraps(): boolean {
    return this.#envelopes.length > 0 && !this.#excerpt;
  }

  #generalRecord(start: number, line: number): number {
    const lexer = this.#lexer;
    const first = lexer.byteAt(start);
    const end = lexer.skipValue(start, 0);
    if (end === FAILED) return this.#damaged(start, line, syntaxFault(lexer, start));
    if (first !== OPEN_BRACE && first !== OPEN_BRACKET) {
      // Outside a list this is most likely a line of plain text that starts with a number.
      if (this.#position !== 'before_record') return this.#damaged(start, line, NOT_A_RECORD);
      if (end === lexer.end && !this.#last) return INCOMPLETE;
      this.#reject(start, end, line, NOT_A_RECORD);
    } else if (end - start > MAX_RECORD_BYTES) {
      this.#reject(start, end, line, TOO_LARGE);
    } else if (this.#unwraps()) {
      const records = unwrap(buildValue(lexer.source, start, end), this.#envelopes);
      for (const record of records) this.#rows.add(record, line);
    } else {
      this.#rows.begin();
      this.#rows.put(buildValue(lexer.source, start, end));
      this.#rows.end(lexer.source, start, end, line, 'record');
    }
    return end;
  }

  /** Rejects everything up to where the next record seems to start. */
  #damaged(start: number, line: number, fault: SyntaxFault): number {
    const lexer = this.#lexer;
    const cutOff = fault !== NOT_A_RECORD && lexer.failedAt >= lexer.end;
    const resume = resumePoint(lexer.buffer.subarray(0, lexer.end), this.#gap, start);
    if (!this.#last && (cutOff || resume.at === lexer.end)) return INCOMPLETE;
    this.#reject(start, resume.damageEnd, line, fault);
    lexer.newlines = line - 1 + resume.newlines;
    return this.#moveTo(this.#position === 'top' ? 'top' : 'damaged_list', resume.at);
  }

  #reject(start: number, end: number, line: number, fault: SyntaxFault): void {
    const data = this.#lexer.buffer.subarray(start, end);
    this.#rows.reject(data, line, 'record', fault.code, fault.reason);
  }
}

const NOT_A_RECORD: SyntaxFault = {
  code: 'syntax',
  reason: 'not a JSON record: expected an object, or an array of values in column order',
};

const TOO_LARGE: SyntaxFault = {
  code: 'too_large',
  reason: `the record is over the limit of ${MAX_RECORD_BYTES} bytes`,
};
