import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { gzipSync, zstdCompressSync } from 'node:zlib';
import * as fc from 'fast-check';
import { inferFromMessages, inferFromStream } from '../../src/transform/infer/infer.ts';
import { runTransform } from '../support/transform.ts';

const OPTIONS = { sampleBytes: 1 << 20 };
const lines = (records) => records.map((record) => JSON.stringify(record)).join('\n');

/** The proposal for an input, and the rows that it then gives for the whole of it. */
async function infer(input, options) {
  const bytes = Buffer.from(input);
  const inference = await inferFromStream(Readable.from([bytes]), { ...OPTIONS, ...options });
  const { output_columns: columns, format_details: details } = inference.document.settings;
  const { rows, rejects } = await runTransform(
    JSON.parse(JSON.stringify(inference.document)),
    bytes,
  );
  return {
    inference,
    details,
    rows,
    rejects,
    notes: inference.notes.join('\n'),
    types: Object.fromEntries(columns.map(({ name, datatype }) => [name, datatype.type])),
    primary: columns.find(({ datatype }) => datatype.primary).name,
  };
}

test('a time is read rightly in each usual spelling', async () => {
  const spellings = {
    '2024-03-15T14:05:09Z': [
      '2024-03-15T14:05:09Z',
      '2024-03-15T15:05:09+01:00',
      '2024-03-15 14:05:09',
      '2024-03-15 09:05:09 -0500',
      '2024-03-15 14:05:09+00',
      '2024-03-15 07:05:09 PDT',
      '2024-03-15 15:05:09 +0100 CET',
      '2024-03-15T15:05:09+01:00[Europe/Paris]',
      '2024/03/15 14:05:09',
      '15.03.2024 14:05:09',
      '15/03/2024, 14:05:09',
      '3/15/2024 2:05:09 PM',
      '15-Mar-2024 14:05:09',
      '15/Mar/2024:15:05:09 +0100',
      '[15/Mar/2024:14:05:09 +0000]',
      'Fri, 15 Mar 2024 14:05:09 GMT',
      'Fri Mar 15 14:05:09 2024',
      'Fri Mar 15 14:05:09 UTC 2024',
      'March 15, 2024 at 2:05:09pm',
      '20240315T140509Z',
      '20240315140509',
      1710511509,
      '1710511509',
    ],
    '2024-03-15T14:05:09.250Z': [
      '2024-03-15T14:05:09.250999Z',
      '2024-03-15 14:05:09,250',
      1710511509.25,
      1710511509250,
      1710511509250999,
      '1710511509250999999',
    ],
    '2024-03-15T00:00:00Z': ['2024-03-15', '15 March 2024', 'Mar 15, 2024', 20240315],
  };
  for (const [expected, all] of Object.entries(spellings)) {
    for (const time of all)
      assert.deepEqual((await infer(lines([{ time }]))).rows, [{ time: new Date(expected) }], time);
  }
});

test('what only resembles a time is left as it is', async () => {
  const record = {
    version: '1.2.30',
    ip: '10.1.12.13',
    id: 1710511509,
    code: '20240315',
    clock: '14:05:09',
    response_time: 250,
    title: 'Marathon 12 2024',
    syslog: 'Mar 15 14:05:09',
  };
  const { rows, primary, notes } = await infer(lines([record]));
  assert.equal(primary, 'receive_time');
  assert.deepEqual(
    { ...rows[0], receive_time: 0 },
    { ...record, id: 1710511509n, response_time: 250n, receive_time: 0 },
  );
  assert.match(notes, /"id": kept as a number, but may be a time/);
});

test('the hours after GMT are never passed over', async () => {
  const times = ['Mon, 01 Jan 2024 10:00:00 GMT', 'Mon, 01 Jan 2024 10:00:00 GMT+2'];
  assert.equal((await infer(lines(times.map((time) => ({ time }))))).types.time, 'string');
});

test('the order of day and month is settled by the sample, or said to be open', async () => {
  const read = (...days) => infer(`day,n\n${days.map((day) => `${day},1\n`).join('')}`);
  const settled = await read('01/02/2024', '13/02/2024');
  assert.deepEqual([settled.rows[0].day, settled.notes], [new Date('2024-02-01'), '']);
  const open = await read('03/05/2024', '04/05/2024');
  assert.deepEqual(open.rows[0].day, new Date('2024-05-03'));
  assert.match(open.notes, /ambiguous: chose "02\/01\/2006", but "01\/02\/2006"/);
  const mixed = await read('13/02/2024', '02/13/2024');
  assert.equal(mixed.types.day, 'string');
  assert.match(mixed.notes, /does not fit "02\/13\/2024"/);
});

test('the primary time is in every record, and not in the future', async () => {
  const time = '2024-03-15T14:05:09Z';
  const always = {
    expires: '2200-01-01T00:00:00Z',
    updated_at: time,
    day: '2024-03-15',
    seen: time,
  };
  const { primary, notes } = await infer(lines([{ time, ...always }, always]));
  assert.equal(primary, 'seen');
  assert.match(notes, /chose "seen" as the primary time/);
});

test('no type loses a digit', async () => {
  const { rows } = await infer(
    'zip,phone,big,huge,ratio,precise,count,flag,price\n' +
      '01234,+4930123,18446744073709551615,18446744073709551616,1,0.12345678901234567890,-,TRUE,"3,14"\n' +
      '99999,+4930124,1,1,2.5,1,7,false,2\n',
  );
  const { receive_time: _, ...first } = rows[0];
  assert.deepEqual(first, {
    zip: '01234',
    phone: '+4930123',
    big: 18446744073709551615n,
    huge: '18446744073709551616',
    ratio: 1,
    precise: '0.12345678901234567890',
    count: null,
    flag: 1,
    price: '3,14',
  });
});

test('nested fields get pointers, and objects keyed by data become maps', async () => {
  const { types, rows } = await infer(
    lines([
      {
        a: { 'b/c': 1, d: null },
        'a_b/c': 2,
        '': 3,
        A_D: 'x',
        tags: { 'http.method': 'GET' },
        list: [[1.5]],
        items: [{ n: 1 }],
        either: 1,
      },
      { either: [1] },
    ]),
  );
  assert.deepEqual(types, {
    receive_time: 'datetime',
    'a_b/c': 'int64',
    a_d: 'string',
    'a_b/c_2': 'int64',
    unnamed: 'int64',
    A_D_2: 'string',
    tags: 'map',
    list: 'array',
    items: 'array',
    either: 'string',
  });
  assert.deepEqual(
    [rows[0]['a_b/c'], rows[0]['a_b/c_2'], rows[0].unnamed, rows[1].either],
    [1n, 2n, 3n, '[1]'],
  );
});

test('CSV as people save it gives the same rows', async () => {
  const csv = 'time,town,n\n2024-03-15 14:05:09,"Köln, ""Süd""",1\n2024-03-15 14:05:10,Genève,2\n';
  const split = (delimiter) => csv.replace(/,(?! )/g, delimiter);
  const expected = [
    { time: new Date('2024-03-15T14:05:09Z'), town: 'Köln, "Süd"', n: 1n },
    { time: new Date('2024-03-15T14:05:10Z'), town: 'Genève', n: 2n },
  ];
  for (const input of [
    csv,
    split(';'),
    split('\t'),
    split('|'),
    csv.replaceAll('\n', '\r\n'),
    `\uFEFF${csv}`,
    `sep=;\n${split(';')}`,
    `Report of 15 March\n\n${csv}`,
    csv.replace(/\d$/gm, '$&,'),
    `# made by hand\n${csv}# the end\n`,
    csv.replace('""Süd""', '\\"Süd\\"'),
    Buffer.from(`\uFEFF${csv}`, 'utf16le'),
    Buffer.from(csv, 'latin1'),
    zstdCompressSync(gzipSync(csv)),
    `#Version: 1.0\n#Fields: time town n\n${split('\t').replace(/^.*\n/, '')}`,
  ]) {
    const { rows, rejects } = await infer(input);
    assert.deepEqual([rows, rejects], [expected, []], JSON.stringify(input));
  }
});

test('a header is found, doubted aloud, or taken as told', async () => {
  const data = await infer('2024-03-15,GET,1\n2024-03-16,PUT,2\n');
  assert.deepEqual([data.details.skip_head, data.primary], [0, 'column_0']);
  assert.match((await infer('a,b\nc,d\n')).notes, /for a header; .*--no-header/);
  assert.equal((await infer('a,b\nc,d\n', { header: false })).rows.length, 2);
  assert.equal((await infer('1,2\n3,4\n', { header: true })).rows[0]['1'], 3n);
});

test('a sample that ends inside a record, or a character, loses nothing', async () => {
  const records = Array.from({ length: 9 }, (_, n) => ({ n, text: '€\n€' }));
  const csv = `n,text\n${records.map(({ n, text }) => `${n},"${text}"\n`).join('')}`;
  for (const input of [lines(records), JSON.stringify(records, null, 1), csv]) {
    for (let sampleBytes = 50; sampleBytes < 75; sampleBytes++) {
      const { inference, rows, notes } = await infer(input, { sampleBytes });
      assert.deepEqual([inference.rejects, rows.length, rows[8].text], [[], 9, '€\n€']);
      assert.match(notes, /only the start/);
    }
  }
});

test('damaged records are reported, and input with none is refused', async () => {
  const { inference } = await infer('{"n": 1}\n{"n": \n{"n": 3}\n');
  assert.deepEqual([inference.rows, inference.rejects.map(({ line }) => line)], [2, [2]]);
  for (const input of ['', '[]', '{}', '{"n": ', '\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0']) {
    await assert.rejects(infer(input), { code: 'bad_data' }, input);
  }
});

test('messages of one CSV record each have no header', async () => {
  const messages = ['a,1', 'b,2'].map((text) => gzipSync(text));
  const { document, rows } = await inferFromMessages(messages, OPTIONS);
  assert.deepEqual([document.settings.format_details.skip_head, rows], [0, 2]);
});

test('a proposal takes every record of any JSON sample', async () => {
  const key = fc.constantFrom('a', 'b', 'time', '1', 'x.y', '');
  const scalar = fc.oneof(
    fc.jsonValue({ maxDepth: 0 }),
    fc.constantFrom('-', ' ', '1', '1e999', 1710511509, '2024-03-15', ' 03/04/05', 'true'),
  );
  const { object } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      scalar,
      fc.array(tie('value'), { maxLength: 2 }),
      tie('object'),
    ),
    object: fc.dictionary(key, tie('value'), { minKeys: 1, maxKeys: 2 }),
  }));
  const property = fc.asyncProperty(
    fc.array(object, { minLength: 1, maxLength: 3 }),
    async (records) => {
      const { rows, rejects } = await infer(lines(records));
      assert.deepEqual([rows.length, rejects], [records.length, []]);
    },
  );
  await fc.assert(property, { seed: 11, numRuns: 150 });
});

test('a note that holds for many columns is given once', async () => {
  const { inference } = await infer(
    '{"ts":1710511508,"a":null,"b":null,"c":null,"d":null,"e":null}',
  );
  assert.deepEqual(inference.notes, [
    '"a", "b", "c" and 2 more: kept as text: no value in the sample',
  ]);
});
