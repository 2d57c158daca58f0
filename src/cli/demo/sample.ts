// What the demo is about: a CDN's request log, as messages, definitions and questions.
import type { Change } from '../../catalog/definitions.ts';

export const TOPIC = 'cdn-requests';
export const TABLE = 'demo.requests';

const SPAN_MS = 15 * 60_000;
const EDGES = ['fra', 'fra', 'fra', 'iad', 'iad', 'iad', 'iad', 'nrt', 'nrt', 'gru', 'syd'];
const PATHS = ['/', '/app.js', '/logo.svg', '/api/cart', '/api/search', '/video/intro.mp4'];

const column = (name: string, datatype: object): object => ({ name, datatype });
const at = (pointer: string): object => ({ from_json_pointers: [pointer] });

const TRANSFORM = {
  type: 'json',
  settings: {
    is_default: true,
    output_columns: [
      column('time', { type: 'epoch', format: 'ms', resolution: 'ms', primary: true }),
      column('edge', { type: 'string' }),
      column('path', { type: 'string', source: at('/request/path') }),
      column('status', { type: 'uint32', source: at('/response/status') }),
      column('bytes', { type: 'uint64', source: at('/response/bytes') }),
      column('millis', { type: 'double', source: at('/response/millis') }),
      column('cached', { type: 'boolean', default: false }),
    ],
  },
};

export const QUESTIONS = [
  `SELECT edge, count() AS requests, countIf(status >= 500) AS errors,
       round(100 * avg(cached)) AS cached_pct,
       round(quantileExact(0.99)(millis)) AS p99_ms,
       formatReadableSize(sum(bytes)) AS sent
FROM ${TABLE} GROUP BY edge ORDER BY requests DESC`,
  'SELECT kafka_partition, kafka_offset, reason FROM demo.`requests#.rejects`',
];

export function definitions(broker: string): Change[] {
  const place = { project: 'demo', table: 'requests' };
  const source = { settings: { bootstrap_servers: [broker], topics: [TOPIC] } };
  return [
    { action: 'put', path: { kind: 'project', project: 'demo', name: 'demo' }, document: {} },
    { action: 'put', path: { kind: 'table', project: 'demo', name: 'requests' }, document: {} },
    { action: 'put', path: { ...place, kind: 'transform', name: 'json' }, document: TRANSFORM },
    { action: 'put', path: { ...place, kind: 'source', name: 'cdn' }, document: source },
  ];
}

/** The last quarter of an hour's requests. The one in the middle has a word for its status. */
export function events(count: number): string[] {
  const startMs = Date.now() - SPAN_MS;
  const pick = (choices: string[]): string => choices[Math.floor(Math.random() * choices.length)]!;
  return Array.from({ length: count }, (_, index) => {
    const edge = pick(EDGES);
    const cached = Math.random() < 0.8;
    const failed = !cached && Math.random() < (edge === 'gru' ? 0.3 : 0.02);
    const response = {
      status: index === count >> 1 ? 'teapot' : failed ? 503 : 200,
      bytes: Math.round(400 * 1000 ** Math.random()),
      millis: Math.round((cached ? 8 : 90) * -Math.log(1 - Math.random()) * 10) / 10,
    };
    const time = startMs + Math.floor((index / count) * SPAN_MS);
    return JSON.stringify({ time, edge, request: { path: pick(PATHS) }, response, cached });
  });
}
