import { SECOND_MS } from '../units.ts';
import { parseWith } from './check.ts';
import type { Cursor } from './cursor.ts';
import { parseDuration } from './duration.ts';
import { readRegistry, readSasl, readTls } from './source-access.ts';
import { SOURCE_SCHEMA, type SourceSettingsDocument } from './source-schema.ts';
import type { KafkaSource, Parsed } from './types.ts';

type Settings = Cursor<SourceSettingsDocument | undefined>;

const DEFAULT_PORT = 9092;
const MAX_PORT = 65_535;
const SERVER = /^([\w.-]+|\[[\da-f:.]+\])(?::(\d+))?$/i;
const TOPIC = /^[\w.-]{1,249}$/;
/** The Kafka protocol gives durations 32 bits. */
const MAX_DURATION_MS = 2 ** 31 - 1;

export function parseSource(document: unknown): Parsed<KafkaSource> {
  return parseWith(
    SOURCE_SCHEMA,
    document,
    (root) => {
      const credential = root.at('credential_id');
      if (credential.inUse) credential.warn('Stored credentials are not used. Give settings.sasl.');
      if (root.need('settings') === undefined) return undefined;
      return { transform: root.at('transform').value, ...readSettings(root.at('settings')) };
    },
    { secretive: true },
  );
}

function readSettings(settings: Settings): KafkaSource {
  const topics = settings
    .at('topics')
    .items()
    .flatMap((topic) => readTopic(topic) ?? []);
  const topicPatterns = readPatterns(settings);
  if (settings.at('topics').empty && settings.at('topic_patterns').empty) {
    settings.error('Name "topics" or "topic_patterns".');
  }
  // Other clients' ways to ask for TLS. To ignore them would send a password in plain text.
  for (const foreign of [settings.at('ssl'), settings.at('security_protocol')]) {
    if (foreign.inUse) foreign.error('Use "tls" and "sasl" in place of this.');
  }
  const variables = Object.entries(settings.at('variables').value ?? {});
  return {
    bootstrapServers: readServers(settings),
    topics: [...new Set(topics)],
    topicPatterns,
    offset: settings.at('offset').value ?? 'earliest',
    groupId: settings.at('group_id').value,
    sessionTimeoutMs: readDuration(settings.at('session_timeout')) ?? 30 * SECOND_MS,
    maxWaitMs: readDuration(settings.at('max_wait')) ?? 500,
    tls: readTls(settings.at('tls')),
    sasl: readSasl(settings.at('sasl')),
    schemaRegistry: readRegistry(settings.at('schema_registry')),
    selfDescribed: readSelfDescribed(settings),
    deadLetterTopic: readDeadLetterTopic(settings, topics, topicPatterns),
    variables: Object.fromEntries(variables.map(([name, value]) => [name, String(value)])),
  };
}

function readServers(settings: Settings): string[] {
  const list = settings.at('bootstrap_servers');
  if (settings.need('bootstrap_servers') && list.empty) {
    list.error('Name at least one broker.');
  }
  return list.items().flatMap((entry) =>
    (entry.value?.split(',') ?? []).flatMap((server) => {
      const [, host, port = DEFAULT_PORT] = SERVER.exec(server.trim()) ?? [];
      if (host !== undefined && Number(port) >= 1 && Number(port) <= MAX_PORT)
        return `${host}:${port}`;
      entry.error('Must be host:port, with no scheme and no credentials. See "tls" and "sasl".');
      return [];
    }),
  );
}

function readTopic(topic: Cursor<string | undefined>): string | undefined {
  if (topic.value === undefined || TOPIC.test(topic.value)) return topic.value;
  return topic.error(
    'A topic is named with up to 249 letters, digits, ".", "_" and "-". ' +
      'A regular expression goes in topic_patterns.',
  );
}

/** A pattern must match the whole of a topic's name. */
export function topicPattern(text: string): RegExp {
  return new RegExp(`^(?:${text})$`);
}

function readPatterns(settings: Settings): string[] {
  return settings
    .at('topic_patterns')
    .items()
    .flatMap((pattern) => {
      if (pattern.value === undefined) return [];
      try {
        RegExp(pattern.value);
        return pattern.value;
      } catch {
        return pattern.error('Not a valid regular expression. For any text, write ".*".') ?? [];
      }
    });
}

function readDuration(duration: Cursor<string | undefined>): number | undefined {
  if (duration.value === undefined) return undefined;
  const ms = parseDuration(duration.value);
  if (ms !== undefined && ms > 0 && ms <= MAX_DURATION_MS) return ms;
  return duration.error('Must be a duration from 1ms to 24d, such as "500ms", "6s" or "1m30s".');
}

function readSelfDescribed(settings: Settings): boolean {
  const selfDescribed = settings.at('self_described');
  if (selfDescribed.value && settings.at('schema_registry').written) {
    selfDescribed.error('Self-described messages are plain JSON. Remove this or schema_registry.');
  }
  return selfDescribed.value ?? false;
}

function readDeadLetterTopic(
  settings: Settings,
  topics: readonly string[],
  patterns: readonly string[],
): string | undefined {
  const setting = settings.at('dead_letter_topic');
  const topic = readTopic(setting);
  if (topic === undefined) return undefined;
  if (topics.includes(topic) || patterns.some((text) => topicPattern(text).test(topic))) {
    setting.error('The source reads this topic too, so each reject would come round for ever.');
  }
  return topic;
}
