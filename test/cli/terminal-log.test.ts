import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import { stripVTControlCharacters } from 'node:util';
import { terminalLog } from '../../src/cli/terminal-log.ts';
import { createTelemetry } from '../../src/telemetry/telemetry.ts';

test("a terminal gets a plain line, in which users' text steers nothing", () => {
  const terminal = new PassThrough({ encoding: 'utf8' });
  const { log } = createTelemetry('info', terminalLog(terminal));
  log.warn({ table: 'web.logs', rows: 3, example: 'a b', key: '\x1b[2J' }, 'rows\nrejected');
  assert.match(
    stripVTControlCharacters(terminal.read()),
    /^\r\d\d:\d\d:\d\d\.\d{3}Z warn {2}rows\\x0arejected table=web\.logs rows=3 example="a b" key=\\x1b\[2J\n$/,
  );
});
