import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { runTransform, transformDocument } from '../support/transform.ts';
import { UNTIMED } from './harness.ts';

const json = JSON.stringify;
const firehose = (...payloads) =>
  json({
    requestId: 'r-1',
    timestamp: 1700000000000,
    records: payloads.map((payload) => ({ data: Buffer.from(payload).toString('base64') })),
  });
const cloudwatch = (messages, messageType = 'DATA_MESSAGE') =>
  json({
    messageType,
    logGroup: '/harbour',
    logEvents: messages.map((message, n) => ({ id: `e${n}`, timestamp: 100 + n, message })),
  });

async function load(format_details, names, input) {
  const columns = Object.fromEntries(names.map((name) => [name, 'string']));
  const result = await runTransform(
    transformDocument({ ...UNTIMED, ...columns }, { format_details }),
    input,
  );
  return { ...result, rows: result.rows.map((row) => names.map((name) => row[name])) };
}

test("firehose: every object of every record, with the envelope's fields", async () => {
  const input = firehose('{"n":9007199254740993,\n"timestamp":5}{"n":2}\n', '[{"n":3}]', '');
  const { rows } = await load(
    { subtype: 'firehose' },
    ['requestId', 'timestamp', 'data.timestamp', 'n'],
    input,
  );
  assert.deepEqual(rows, [
    ['r-1', '1700000000000', '5', '9007199254740993'],
    ['r-1', '1700000000000', null, '2'],
    ['r-1', '1700000000000', null, '3'],
  ]);
});

test('cloudwatch: a row for each log event, and a counted drop for a control message', async () => {
  const input = [cloudwatch(['up', 'down']), cloudwatch(['probe'], 'CONTROL_MESSAGE')].map((text) =>
    gzipSync(text),
  );
  const result = await load(
    { pretransforms: ['cloudwatch'] },
    ['logGroup', 'timestamp', 'message'],
    input,
  );
  assert.deepEqual(result.rows, [
    ['/harbour', '100', 'up'],
    ['/harbour', '101', 'down'],
  ]);
  assert.equal(result.emptyMessages, 1);
});

test('cloudtrail: a log file', async () => {
  const input = json({ Records: [{ eventName: 'Put' }, { eventName: 'Get' }] });
  const { rows } = await load({ pretransforms: ['cloudtrail'] }, ['eventName'], input);
  assert.deepEqual(rows, [['Put'], ['Get']]);
});

test('CloudTrail through CloudWatch through Firehose', async () => {
  const input = firehose(gzipSync(cloudwatch([json({ eventName: 'Put', id: 'own' })])));
  const pretransforms = ['firehose/gzip', 'cloudwatch', 'cloudtrail'];
  const names = [
    'requestId',
    'logGroup',
    'data.timestamp',
    'eventName',
    'id',
    'logEvents.id',
    'message.id',
  ];
  const { rows } = await load({ pretransforms }, names, input);
  assert.deepEqual(rows, [['r-1', '/harbour', '100', 'Put', 'e0', null, 'own']]);
});

test('a fault refuses its envelope whole, names its place, and spares the next envelope', async () => {
  const good = firehose(gzipSync('{"n":1}'));
  const damaged = gzipSync('{"n":1}', { level: 0 });
  damaged[18] ^= 1;
  for (const [bad, reason] of [
    ['{"n":1}', /firehose\/gzip envelope needs a "records" array/],
    ['{"records":[{"data":"not base64!"}]}', /records\[0\].data: "not base64!" is not base64/],
    [firehose(gzipSync('{"n":1}'), '{"n":2}'), /records\[1\].data: .*look like uncompressed JSON/],
    [firehose(gzipSync('{"n":')), /records\[0\].data: .*JSON/],
    [
      json({
        ...Object.fromEntries(
          Array(3000)
            .keys()
            .map((n) => [n, 0]),
        ),
        ...JSON.parse(firehose(gzipSync('{}'.repeat(3000)))),
      }),
      /expands to more than the limit/,
    ],
    [
      json({ note: 'x'.repeat(100_000), ...JSON.parse(firehose(gzipSync('{}'.repeat(3000)))) }),
      /expands to more than the limit/,
    ],
    [json({ records: [{ data: `${'\n'.repeat(1e6)}!` }] }), /is not base64/],
    [
      json({
        ...Object.fromEntries(Array.from({ length: 9 }, (_, n) => [`${'data.'.repeat(n)}n`, 0])),
        ...JSON.parse(good),
      }),
      /leaves no name for "n"/,
    ],
    [firehose(damaged), /cannot decompress gzip: incorrect data check/],
    [
      firehose(...Array(40).fill(gzipSync(`{"n":"${'x'.repeat(1e6)}"}`))),
      /expands to more than the limit/,
    ],
  ]) {
    const { rows, rejects } = await load(
      { pretransforms: ['firehose/gzip'] },
      ['n'],
      `${bad}\n${good}`,
    );
    assert.deepEqual(rows, [['1']]);
    assert.match(rejects[0].reason, reason);
    assert.deepEqual(
      rejects.map(({ data }) => String(data)),
      [bad],
    );
  }
});
