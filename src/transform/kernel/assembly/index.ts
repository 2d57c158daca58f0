// The readers' inner loops, in AssemblyScript: TypeScript that compiles to WebAssembly, which can
// test sixteen bytes at once and does not check every access. See ../scanner.ts.
export { resetIfFull } from './arena';
export { createAvroStep, scanAvroMessages, setAvroChild } from './avro';
export { createCsvLayout, expectCsv, scanCsvMessages, scanCsvText, setCsvField } from './csv';
export { createJsonNode } from './json/node';
export { scanJsonMessages, scanJsonText } from './json/records';
export { stagesWritten } from './run';
export { createStage, intern } from './stage';
