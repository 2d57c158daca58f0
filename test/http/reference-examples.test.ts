// Each curl command of Hydrolix's HTTP pages, with its flags and its shape, on data of our own.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { after, before, describe, test } from 'node:test';
import { promisify } from 'node:util';
import { tempDir } from '../support/files.ts';
import { hasProgram, needs } from '../support/needs.ts';
import { startServer, userLine } from '../support/serve.ts';
import { column } from './fixtures.ts';

const TOOLS = ['curl', 'jq', 'gzip', 'bzip2', 'zip'];
const LAYOUT = '2006-01-02 15:04:05 MST';
const TAKEN = column('taken', 'datetime', { primary: true, format: LAYOUT });
const COLUMNS = [TAKEN, column('flow', 'double'), column('gauge', 'string')];
const transform = (type, settings) => ({
  type,
  settings: { output_columns: COLUMNS, ...settings },
});

const CONFIG = {
  'river/readings/transforms/as_json.json': transform('json', { is_default: true }),
  'river/readings/transforms/as_gzip.json': transform('json', { compression: 'gzip' }),
  'river/readings/transforms/as_csv.json': transform('csv', {
    format_details: { delimiter: ',' },
    output_columns: COLUMNS.map(({ name, datatype }, index) => ({
      name,
      datatype: { ...datatype, source: { from_input_index: index } },
    })),
  }),
  'river/boats/table.json': {},
};

const READINGS = `[
  { "taken": "2024-01-09 06:00:00 PST", "flow": 17.25, "gauge": "Upper Weir" },
  { "taken": "2024-01-09 06:00:30 PST", "flow": 3.5, "gauge": "Mill Race" }
]`;
const STORED_READINGS = [
  ['2024-01-09 14:00:00', '17.25', 'Upper Weir'],
  ['2024-01-09 14:00:30', '3.5', 'Mill Race'],
];

const BOAT_COLUMNS = [
  TAKEN,
  column('hullId', 'uint64'),
  column('port', 'string', { index: true, default: 'unknown' }),
  column('berth', 'uint64'),
  column('draught', 'double', { default: -1 }),
];
const flatBoatColumns = (format) => [
  { name: 'taken', type: 'datetime', format, treatment: 'primary' },
  { name: 'hullId', type: 'uint64', treatment: 'tag', default: 0 },
  { name: 'port', type: 'string', treatment: 'tag', default: 'unknown' },
  { name: 'berth', type: 'uint64', treatment: 'tag', default: 0 },
  { name: 'draught', type: 'double', treatment: 'metric', default: -1 },
];
const BOATS = `[
  ["2024-01-09 07:15:41 PST", 18446744073709551615, "Leith", 12, 2.75],
  ["2024-01-09 07:15:42 PST", 9007199254740993, "", null, null]
]`;
const storedBoats = (berth) => [
  ['2024-01-09 15:15:41', '18446744073709551615', 'Leith', '12', '2.75'],
  ['2024-01-09 15:15:42', '9007199254740993', 'unknown', berth, '-1'],
];

describe('the curl examples', needs(TOOLS.join(', '), TOOLS.every(hasProgram)), () => {
  let server;
  let tables;
  const cwd = tempDir({ 'readings.json': READINGS });

  async function shell(script) {
    const env = { PATH: process.env.PATH, HOST: server.url, HDX_TOKEN: server.token ?? '' };
    return (await promisify(execFile)('sh', ['-ec', script], { cwd, env })).stdout;
  }

  /** Empties the table, runs the command, and reads the table. */
  async function stored(name, columns, script) {
    await server.request('POST', `${new URL(tables[name].url).pathname}truncate/`);
    assert.deepEqual(JSON.parse(await shell(script)), { code: 200, message: 'success' });
    return server.rows(`SELECT ${columns} FROM river.${name} ORDER BY taken`);
  }
  const readings = (script) => stored('readings', 'taken, flow, gauge', script);
  const boats = (script) => stored('boats', 'taken, hullId, port, berth, draught', script);

  before(async () => {
    server = await startServer({
      config: CONFIG,
      env: { PENSTOCK_USERS: userLine('ops', 'admin') },
    });
    server.token = await server.login('ops');
    const get = async (path) => (await server.request('GET', `/config/v1/orgs/${path}`)).json;
    const [org] = (await get('')).results;
    const [project] = await get(`${org.uuid}/projects/`);
    const listed = await get(`${org.uuid}/projects/${project.uuid}/tables/`);
    tables = Object.fromEntries(listed.map((table) => [table.name, table]));
    await shell(`gzip -c < readings.json > readings.json.gz
      bzip2 -c < readings.json.gz > readings.json.gz.bz2
      echo readings.json.gz.bz2 | zip -q --names-stdin readings.json.gz.bz2.zip`);
  });
  after(() => server.stop());

  test('login, and a file posted with its token', async () => {
    const script = String.raw`HDX_USER=ops HDX_PASSWORD=ops-secret
      export HDX_TOKEN=$(
        curl -v -X POST -H "Content-Type: application/json" $HOST/config/v1/login/ \
        -d "{
          \"username\":\"$HDX_USER\",
          \"password\":\"$HDX_PASSWORD\"
        }" | jq -r ".auth_token.access_token"
      )
      curl -s -H 'content-type: application/json' -H 'x-hdx-table: river.readings' \
        -H 'x-hdx-transform: as_json' -H "Authorization: Bearer $HDX_TOKEN" \
        $HOST/ingest/event -X POST -d @readings.json`;
    assert.deepEqual(await readings(script), STORED_READINGS);
  });

  const CURL = 'curl -s -H "Authorization: Bearer $HDX_TOKEN"';
  const JSON_TO = (table) =>
    `${CURL} -H 'content-type: application/json' -H 'x-hdx-table: river.${table}'`;

  test('table and transform in the query string', async () => {
    const script = `${CURL} "$HOST/ingest/event?table=river.readings&transform=as_json" \
      -H 'content-type: application/json' -d @readings.json`;
    assert.deepEqual(await readings(script), STORED_READINGS);
  });

  test('an array of objects, one with a field that the transform lacks', async () => {
    const script = `${JSON_TO('readings')} -H "x-hdx-transform: as_json" $HOST/ingest/event -X POST -d '
      ${READINGS.replace('"flow": 3.5', '"flux": 3.5')}'`;
    assert.deepEqual(
      await readings(script),
      STORED_READINGS.with(1, STORED_READINGS[1].with(1, '\\N')),
    );
  });

  test('one object, and JSON lines', async () => {
    const objects = JSON.parse(READINGS);
    const post = (body) =>
      readings(`${JSON_TO('readings')} $HOST/ingest/event -X POST -d '${body}'`);
    assert.deepEqual(await post(JSON.stringify(objects[0], null, 2)), [STORED_READINGS[0]]);
    assert.deepEqual(
      await post(objects.map((one) => JSON.stringify(one)).join('\n')),
      STORED_READINGS,
    );
  });

  for (const [name, indent] of [
    ['spaces', '    '],
    ['tabs', '\t\t '],
  ]) {
    test(`CSV indented with ${name}`, async () => {
      const script = `${CURL} -H "x-hdx-table: river.readings" -H "x-hdx-transform: as_csv" \
        -H "content-type: text/csv" $HOST/ingest/event -X POST -d '
${indent}"2024-01-09 06:00:00 PST", 17.25, "Upper Weir"
${indent}"2024-01-09 06:00:30 PST", 3.5, "Mill Race"
${indent}'`;
      assert.deepEqual(await readings(script), STORED_READINGS);
    });
  }

  test('three layers of Content-Encoding', async () => {
    const script = `${JSON_TO('readings')} -H "x-hdx-transform: as_json" \
      -H "content-encoding: gzip, bzip2, zip" $HOST/ingest/event -X POST --data-binary @readings.json.gz.bz2.zip`;
    assert.deepEqual(await readings(script), STORED_READINGS);
  });

  test('three layers for the default transform, with long flags', async () => {
    const script = `curl --fail --silent --header "X-Hdx-Table: river.readings" \
      --header "Content-Type: application/json" --header "Authorization: Bearer $HDX_TOKEN" \
      --header "Content-Encoding: gzip, bzip2, zip" --data-binary @readings.json.gz.bz2.zip \
      -- "$HOST/ingest/event"`;
    assert.deepEqual(await readings(script), STORED_READINGS);
  });

  test('two layers in the header and one in the transform', async () => {
    const script = `${JSON_TO('readings')} -H "x-hdx-transform: as_gzip" \
      -H "content-encoding: bzip2, zip" $HOST/ingest/event --data-binary @readings.json.gz.bz2.zip`;
    assert.deepEqual(await readings(script), STORED_READINGS);
  });

  test('three layers that nobody declared', async () => {
    const script = `${JSON_TO('readings')} $HOST/ingest/event --data-binary @readings.json.gz.bz2.zip`;
    assert.deepEqual(await readings(script), STORED_READINGS);
  });

  const FORMS = [
    {
      name: 'columns under settings',
      path: '/ingest/event',
      settings: { output_columns: BOAT_COLUMNS },
    },
    { name: 'columns at the top', path: '/ingest', output_columns: BOAT_COLUMNS },
    {
      name: 'flat columns with treatments',
      path: '/ingest',
      output_columns: flatBoatColumns(LAYOUT),
      berth: '0',
    },
  ];
  for (const { name, path, berth = '\\N', ...document } of FORMS) {
    test(`self-described, with ${name}`, async () => {
      const script = `${JSON_TO('boats')} $HOST${path} -X POST -d '{
        "transform": ${JSON.stringify({ type: 'json', ...document }, null, 2)},
        "data": ${BOATS}
      }'`;
      assert.deepEqual(await boats(script), storedBoats(berth));
    });
  }

  test('self-described CSV from a file, to a table that has a default transform', async () => {
    const data =
      '"2024-01-09 06:00:00 PST",17.25,Upper Weir\n2024-01-09 06:00:30 PST,3.5,Mill Race';
    const file = `${tempDir({ 'described.json': { transform: transform('csv'), data } })}/described.json`;
    const script = `${CURL} -H 'content-type: text/csv' -H 'x-hdx-table: river.readings' \
      $HOST/ingest -X POST -d @${file}`;
    assert.deepEqual(await readings(script), STORED_READINGS);
  });

  test('json-batch, by UUID and by name', async () => {
    for (const namespace of [tables.boats.uuid, 'river.boats']) {
      const script = `${CURL} -H "x-hdx-streaming-format: json-batch" \
        -H "x-hdx-streaming-type: described" $HOST/ingest -X POST -d '
        {
          "namespace_id": "${namespace}",
          "settings": ${JSON.stringify({ schema: flatBoatColumns(LAYOUT) }, null, 2)},
          "data": ${BOATS}
        }'`;
      assert.deepEqual(await boats(script), storedBoats('0'));
    }
  });
});
