import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { formatText } from '../../src/transform/json/format.ts';
import { MAX_RECORD_BYTES } from '../../src/transform/limits.ts';
import { tempDir } from '../support/files.ts';
import { runTransform } from '../support/transform.ts';
import { csvTransform, runFile, UNTIMED, withoutTime } from './harness.ts';

const COLUMNS = {
  at: { type: 'epoch', format: 's', primary: true },
  depth: 'double',
  buoy: 'string',
};
const HEADER = 'when,metres,name\n';

async function load(input, details, { columns = COLUMNS, settings, context } = {}) {
  const { rows, rejects } = await runTransform(
    csvTransform(columns, details, settings),
    input,
    context,
  );
  return {
    rows: rows.map((row) =>
      Object.values(row)
        .slice(1)
        .map((value) => formatText(value ?? ''))
        .join('|'),
    ),
    reasons: rejects.map(({ line, reason }) => `${line}: ${reason}`),
    rejects,
  };
}

const CLEAN = {
  'a byte-order mark and mixed line ends': ['\ufeff1,2.5,a\r\n2,3,b\n'],
  'old Mac line ends': ['1,2.5,a\r2,3,b\r'],
  'files joined with their marks': ['\ufeff1,2.5,a\n\ufeff2,3,b'],
  'blank lines and empty rows': ['\n1,2.5,a\n  \n,,\r\n\r\n2,3,b\n\n'],
  'blanks round numbers, times and quotes': [' 1 , 2.5 , "a" \n2,\t3,"b"'],
  'two lines of head': [`Buoys\n${HEADER}1,2.5,a\n2,3,b`, { skip_head: 2, delimiter: ',' }],
  'a head with a quoted line break': [
    'when,"metres\n(mean)",name\n1,2.5,a\n2,3,b',
    { skip_head: 1 },
  ],
  'a blank line above the header': [`\n${HEADER}1,2.5,a\n2,3,b`, { skip_head: 1 }],
  'a blank line counted as head': [`Buoys\n\n${HEADER}1,2.5,a\n2,3,b`, { skip_head: 3 }],
  comments: ['# it\'s "odd\n1,2.5,a\n#2,2,x\n2,3,b', { skip_comments: true }],
  'another comment character': ['; x\n1,2.5,a\n2,3,b', { skip_comments: true, comment: ';' }],
  'comments counted as head': [
    '#V: 1\n#F: a\n1,2.5,a\n2,3,b',
    { skip_comments: true, skip_head: 2 },
  ],
  'a comment above the header': [
    `# x\n${HEADER}1,2.5,a\n2,3,b`,
    { skip_comments: true, skip_head: 1 },
  ],
  'a delimiter by its number': ['1\t2.5\ta\r\n2\t3\tb', { delimiter: 9, windows_ending: true }],
  'another quote': ["1,'2.5','a'\n2,3,'b'", { quote: "'" }],
  'a sep= line': ['sep=;\n1;2.5;a\n2;3;b'],
  'a sep= line above the header': [`sep=,\r\n${HEADER}1,2.5,a\n2,3,b`, { skip_head: 1 }],
  'a delimiter after every record': [`${HEADER}1,2.5,a,\n2,3,b,\n`, { skip_head: 1 }],
  'spare fields in every record': ['1,2.5,a,x,y\n2,3,b,x,y'],
  'spare fields in messages of one record': [['1,2.5,a,x,y', '2,3,b,x,y']],
  'a header in each message': [[`${HEADER}1,2.5,a`, `${HEADER}2,3,b`], { skip_head: 1 }],
};

for (const [name, [input, details]] of Object.entries(CLEAN)) {
  test(`clean values from ${name}`, async () => {
    const { rows, reasons } = await load(input, details);
    assert.deepEqual({ rows, reasons }, { rows: ['2.5|a', '3|b'], reasons: [] });
  });
}

const ONE_BAD = {
  'a stray delimiter': [
    '5,1,Ross, north',
    /^2: the record has 4 fields where the transform reads 3; a value that holds ",", as "Ross, north" seems to, must be in quotes/,
  ],
  'a lost delimiter': [
    '5,1',
    /^2: the record has 2 fields where the transform reads 3; it may be cut off/,
  ],
  'a decimal comma': ['5,1,25,x', /"1,25" looks like one number with a decimal comma/],
  'a quoted decimal comma': ['5,"1,25",x', /column "depth": "1,25".*comma/],
  'a quote that is never closed': [
    '5,1,"Ross',
    /^2: the quote that opens the field at index 2 is never closed/,
  ],
  'a quote inside quotes': [
    '5,1,"the "Ross" buoy"',
    /follows the closing quote.*a quote is written ""/,
  ],
  'a backslash escape': ['5,1,"the \\"Ross\\""', /set format_details.escape/],
  semicolons: ['5;1,25;x', /delimiter seems to be ";", but format_details.delimiter is ","/],
  'quoted fields and tabs': ['"5"\t"1"\t"x"', /delimiter seems to be "\\t"/],
  'a header': ['when,metres,name', /^2: "when,metres,name" looks like a header.*skip_head to 2/],
  'a comment': ['# by hand', /set format_details.skip_comments/],
  JSON: ['{"at":5,"depth":1}', /looks like JSON/],
  'a byte of Latin-1': [
    Buffer.from('5,1,caf\xe9', 'latin1'),
    /not valid UTF-8: byte 0xe9 after "5,1,caf".*settings.encoding/,
  ],
};

for (const [name, [record, reason]] of Object.entries(ONE_BAD)) {
  test(`${name} costs one record, and is named`, async () => {
    const input = Buffer.concat(
      ['1,2.5,a\r\n', record, '\r\n2,3,"b"\n3,4,"c\nd"'].map((part) => Buffer.from(part)),
    );
    const { rows, reasons, rejects } = await load(input);
    assert.deepEqual(rows, ['2.5|a', '3|b', '4|c\nd']);
    assert.equal(reasons.length, 1);
    assert.match(reasons[0], reason);
    assert.deepEqual(rejects[0].data, Buffer.from(record));
    // Read again by itself, as `replay` does, it must not get through.
    assert.deepEqual((await load(record, {}, { context: { excerpt: true } })).rows, []);
  });
}

test('decimal commas in every record shift nothing, with or without a header', async () => {
  for (const [input, details] of [
    ['1,2,5,a\n2,3,75,b'],
    [['1,2,5,a', '2,3,75,b']],
    [`${HEADER}1,2,5,a\n2,3,75,b`, { skip_head: 1 }],
  ]) {
    const { rows, reasons } = await load(input, details);
    assert.deepEqual(rows, []);
    assert.match(reasons.join('\n'), /"2,5" looks like one number.*\n.*"3,75" looks like/);
  }
});

test('a transform that reads only the first fields still notices a shift', async () => {
  const records = ['1,1,a,x,y', '2,2,b,x,y', '3,3,c,d,x,y', '4,4,x,y', '5,5,e,x,y'];
  const { rows, reasons } = await load(records.join('\n'));
  assert.deepEqual(rows, ['1|a', '2|b', '5|e']);
  assert.match(reasons.join('\n'), /6 fields where the other records have 5.*\n.*4 fields where/);
});

test('a message has one fate, whatever came before it, and the same as a file', async () => {
  const columns = { ...COLUMNS, swell: 'double', gulls: 'uint8' };
  const fates = {
    '1,1.5,a,2,7': '1.5|a|2|7',
    // A producer has added fields.
    '1,1.5,a,2.5,7,new': '1.5|a|2.5|7',
    '1,1.5,a,2.5,7,8,9,10': '1.5|a|2.5|7',
    '1,1.5,a,2,7,8': '1.5|a|2|7',
    '1,1,a,2,7,new': '1|a|2|7',
    '1,1,a,"2","7","8"': '1|a|2|7',
    '1,1.5,a,2.5,7,new, and spare': '1.5|a|2.5|7',
    '1, 1.5, a, 2.5, 7, new': '1.5| a|2.5|7',
    // A value is cut in two.
    '1,1,a,2,5,7': /"2,5" looks like one number/,
    '1,1,5,a,2,5,7': /"1,5" looks like one number/,
    '1,1.5,a,2,125.5,7': /"2,125.5" looks like one number/,
    '1,1.5,Ross, north,2,7': /as "Ross, north" seems to, must be in quotes/,
    '1,1.5,2,7': /4 fields where the transform reads 5/,
  };
  const usual = Array.from({ length: 20 }, () => '1,1.5,a,2,7');
  const wider = usual.map((record) => `${record},x,y,z,z`);
  for (const [record, fate] of Object.entries(fates)) {
    for (const input of [[record], [`${record}\n\n`], [...usual, record], [...wider, record]]) {
      const { rows, reasons } = await load(input, {}, { columns });
      const stored = typeof fate === 'string';
      assert.equal(rows.length, input.length - (stored ? 0 : 1), `${record}: ${reasons[0]}`);
      if (stored) assert.equal(rows.at(-1), fate);
      else assert.match(reasons[0], fate);
    }
  }
});

test('an unquoted comma in the last field of every record cuts no value short', async () => {
  const { rows, reasons } = await load('1,1.5,(KHTML, like Gecko)\n2,2.5,(KHTML, like Gecko)');
  assert.deepEqual(rows, []);
  assert.match(reasons[1], /must be in quotes/);
});

test('an unskipped header of a transform with only strings is known by its names', async () => {
  const document = csvTransform({ port: 'string', ship_name: 'string', ...UNTIMED });
  const { rows, rejects } = await runTransform(document, 'Port,Ship Name\nCork,Ada');
  assert.deepEqual(withoutTime(rows), [{ port: 'Cork', ship_name: 'Ada' }]);
  assert.match(rejects[0].reason, /looks like a header/);
});

test('an empty field takes its default, and so does a last field that no record has', async () => {
  const columns = {
    ...COLUMNS,
    state: { type: 'string', default: 'calm' },
    crew: { type: 'uint8', default: 2 },
  };
  assert.deepEqual((await load('1,,,,\n2,1,"","",7', {}, { columns })).rows, [
    '||calm|2',
    '1||calm|7',
  ]);
  assert.deepEqual((await load('1,1,a\n2,2,b', {}, { columns })).rows, [
    '1|a|calm|2',
    '2|b|calm|2',
  ]);
});

test('indexes count from 0, and two columns may read one field', async () => {
  const source = { from_input_index: 3 };
  const columns = {
    text: { type: 'string', source },
    number: { type: 'uint8', source },
    ...UNTIMED,
  };
  const { rows } = await runTransform(csvTransform(columns), 'a,b,c,07,e');
  assert.deepEqual(withoutTime(rows), [{ text: '07', number: 7 }]);
});

test('a backslash escapes only a quote or itself', async () => {
  const { rows } = await load(String.raw`1,1,"\"C:\temp\\\""`, { escape: '\\' });
  assert.deepEqual(rows, [String.raw`1|"C:\temp\"`]);
});

test('a declared encoding', async () => {
  const input = Buffer.from('1,1,\x80 caf\xe9', 'latin1');
  assert.deepEqual((await load(input, {}, { settings: { encoding: 'windows-1252' } })).rows, [
    '1|€ café',
  ]);
});

test('in a file, a record over the limit and a quote left open cost only themselves', async () => {
  const long = `3,3,${'x'.repeat(MAX_RECORD_BYTES)}`;
  const dir = tempDir({ 'in.csv': `1,1,"open\n2,2,b\n${long}\n4,4,d\n` });
  const { rows, rejects } = await runFile(csvTransform(COLUMNS), join(dir, 'in.csv'));
  assert.deepEqual(
    rows.map((row) => row.buoy),
    ['b', 'd'],
  );
  assert.deepEqual(
    rejects.map(({ line, code, data }) => [line, code, data.length]),
    [
      [1, 'syntax', 9],
      [3, 'too_large', long.length],
    ],
  );
});

test("a header with the columns' names in another order refuses the input", async () => {
  const columns = { ...COLUMNS, owner: 'string' };
  const input = ['at,depth,Owner,Buoy\n1,1,Ann,north', 'at,depth,buoy,owner\n2,2,south,Bo'];
  const { rows, reasons } = await load(input, { skip_head: 1 }, { columns });
  assert.deepEqual(rows, ['2|south|Bo']);
  assert.match(
    reasons[0],
    /column "buoy" reads the field at index 2, which the header calls "Owner"/,
  );
});

test('values that skip_head would leave nothing of are rejected, and a lone header is not', async () => {
  const input = ['1,2.5,a', '1,2.5,a\n', HEADER, 'iso8601,p95,name', '2,3,b\n3,4,c'];
  const { rows, rejects } = await load(input, { skip_head: 1 });
  assert.deepEqual(rows, ['4|c']);
  assert.deepEqual(
    rejects.map(({ message, data }) => `${message}: ${data}`),
    ['0: 1,2.5,a', '1: 1,2.5,a'],
  );
  const lone = await load('1', { skip_head: 1 }, { columns: { at: COLUMNS.at } });
  assert.match(lone.reasons[0], /would skip all/);
  const followed = await load('1,2.5,a\n2,3,"b', { skip_head: 1 });
  assert.match(followed.reasons.join(), /^2: the quote[^,]*$/);
  const { reasons } = await load('1,2.5,a\n2,3,b', { skip_head: 2 });
  assert.equal(reasons.length, 2);
  assert.match(reasons[1], /^2: .*skip_head is 2, which would skip all of this input/);
});
