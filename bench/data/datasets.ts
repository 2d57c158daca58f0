import type { Column, Type } from './columns.ts';
import type { Random } from './random.ts';

export interface Dataset {
  readonly name: string;
  readonly format: 'json' | 'csv';
  readonly columns: readonly Column[];
  /** Whether fields may be missing. If not, ClickHouse is spared the cost of Nullable. */
  readonly nullable: boolean;
  line(random: Random, sequence: number): string;
}

const START_MS = Date.UTC(2026, 0, 1);
const METHODS = ['GET', 'POST', 'HEAD', 'PUT', 'DELETE'];
const STATUSES = [200, 200, 200, 304, 206, 404, 302, 403, 500, 503];
const COUNTRIES = ['US', 'DE', 'GB', 'JP', 'BR', 'IN', 'FR', 'CA', 'AU', 'KR', 'NL', 'SE'];
const FOLDERS = ['assets', 'images', 'api/v2/items', 'video/segments', 'static/js', 'search'];
const SYSTEMS = ['Windows NT 10.0; Win64; x64', 'Macintosh; Intel Mac OS X', 'Linux; Android 14'];
const PHRASES = ['Zürich café', '東京 "新宿"', 'C:\\temp\\été', 'two\nlines\ttabbed', 'ключ 🔑'];

function columnsOf(types: Record<string, Type>, inside?: string): Column[] {
  return Object.entries(types).map(([name, type]) => ({ name, type, inside }));
}

const LOG_COLUMNS = [
  ...columnsOf({
    timestamp: 'time',
    sequence: 'uint64',
    request_id: 'string',
    client_ip: 'string',
    method: 'string',
    host: 'string',
    path: 'string',
    protocol: 'string',
    status: 'uint16',
    bytes: 'uint32',
    duration: 'double',
    cache: 'string',
    retries: 'uint8',
    referer: 'string',
    user_agent: 'string',
  }),
  ...columnsOf({ country: 'string', city: 'string', asn: 'uint32' }, 'geo'),
];

/** A thousand events a second, each up to two seconds late, so that the rows need sorting. */
function timestampOf(random: Random, sequence: number): string {
  return new Date(START_MS + 2000 + sequence - random.skewed(2000)).toISOString();
}

export function logEvent(random: Random, sequence: number): Record<string, unknown> {
  const client = Math.imul(random.skewed(200_000) + 1, 0x9e3779b1) >>> 0;
  const browser = `Chrome/${131 - random.skewed(30)}.0.0.0 Safari/537.36`;
  return {
    timestamp: timestampOf(random, sequence),
    sequence,
    request_id: random.hex(32),
    client_ip: [24, 16, 8, 0].map((shift) => (client >>> shift) & 0xff).join('.'),
    method: random.pick(METHODS),
    host: `cdn-${random.skewed(40)}.example.com`,
    path: `/${random.pick(FOLDERS)}/${random.skewed(20_000)}/main.bin`,
    protocol: random.pick(['HTTP/2', 'HTTP/1.1', 'HTTP/3']),
    status: random.pick(STATUSES),
    bytes: 200 + random.skewed(5_000_000),
    duration: random.skewed(30_000) / 1000,
    cache: random.pick(['HIT', 'MISS', 'STALE']),
    retries: random.skewed(3),
    referer: `https://www.example.com/p/${random.skewed(2000)}`,
    user_agent: `Mozilla/5.0 (${random.pick(SYSTEMS)}) AppleWebKit/537.36 ${browser}`,
    geo: { country: COUNTRIES[client % 12], city: `City ${client % 900}`, asn: client % 6000 },
  };
}

export const LOGS: Dataset = {
  name: 'logs',
  format: 'json',
  columns: LOG_COLUMNS,
  nullable: false,
  line: (random, sequence) => JSON.stringify(logEvent(random, sequence)),
};

/** The same events, but every hundredth is bad: by turns cut short, and with text for a number. */
export const DAMAGED_LOGS: Dataset = {
  ...LOGS,
  name: 'damaged',
  line(random, sequence) {
    const line = LOGS.line(random, sequence);
    if (sequence % 200 === 99) return line.slice(0, 250);
    return sequence % 200 === 199 ? line.replace(/"status":\d+/, '"status":"unknown"') : line;
  },
};

/** Each record has its keys in a new order, lacks a fifth of them, and has awkward text. */
export const VARIED_LOGS: Dataset = {
  ...LOGS,
  name: 'varied',
  nullable: true,
  line(random, sequence) {
    const event = logEvent(random, sequence);
    event.referer = `${random.pick(PHRASES)} ${random.skewed(2000)}`;
    const kept = Object.entries(event).filter(
      ([key]) => key === 'timestamp' || random.next() > 0.2,
    );
    const line = JSON.stringify(Object.fromEntries(random.shuffled(kept)));
    return sequence % 2 === 0 ? line : line.replace(/[^ -~]/g, unicodeEscape);
  },
};

function unicodeEscape(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

const SPARSE_TYPES = ['string', 'uint32', 'double'] as const;
const SPARSE_FIELDS = Array.from({ length: 149 }, (_, at): Column => {
  return { name: `field_${at}`, type: SPARSE_TYPES[at % 3]! };
});

/** 150 columns, of which a record has about twenty. */
export const SPARSE: Dataset = {
  name: 'sparse',
  format: 'json',
  columns: [{ name: 'timestamp', type: 'time' }, ...SPARSE_FIELDS],
  nullable: true,
  line(random, sequence) {
    const record: Record<string, unknown> = { timestamp: timestampOf(random, sequence) };
    for (const { name, type } of SPARSE_FIELDS) {
      if (random.next() > 0.13) continue;
      const number = random.skewed(type === 'string' ? 500 : 100_000);
      record[name] =
        type === 'string' ? `value-${number}` : type === 'double' ? number / 100 : number;
    }
    return JSON.stringify(record);
  },
};

export const CSV_LOGS: Dataset = {
  name: 'csv',
  format: 'csv',
  columns: LOG_COLUMNS.map(({ name, type }) => ({ name, type })),
  nullable: false,
  line(random, sequence) {
    const { geo, user_agent, ...fields } = logEvent(random, sequence);
    const values = [...Object.values(fields), `"${user_agent as string}"`];
    return values.concat(Object.values(geo as object)).join(',');
  },
};
