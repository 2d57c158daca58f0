import {
  DOCUMENT_FIELDS,
  anything,
  flag,
  ignored,
  list,
  mapOf,
  nullable,
  object,
  oneOf,
  reference,
  text,
  textOrNumber,
  type Accepted,
  type Shape,
} from './json-schema.ts';

export const SECRET_FORM =
  'Give {"env": "VARIABLE"} or {"file": "/path"}. A document never holds the secret itself.';

const SECRET = object('Where a secret is read from, each time that it is needed.', {
  env: text('The name of an environment variable.'),
  file: text('The path of a file.'),
});

export type SecretDocument = Accepted<typeof SECRET>;

function secret(description: string): Shape<SecretDocument> {
  return { ...reference('secret'), description };
}

const TLS = object('TLS. Give true to trust the usual authorities and change nothing else.', {
  ca: secret('The authorities to trust, in PEM.'),
  cert: secret("For mutual TLS: the client's certificate, in PEM."),
  key: secret("For mutual TLS: the client's private key, in PEM."),
  key_passphrase: secret('The passphrase of the key.'),
  server_name: text('The name that the certificate must have, where it is not the host.'),
});

export type TlsDocument = Accepted<typeof TLS>;

const MECHANISMS = ['plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer'];

const SASL = object(
  'How the worker logs in to the brokers.',
  {
    mechanism: oneOf('The SASL mechanism.', [
      ...MECHANISMS,
      ...MECHANISMS.map((name) => name.toUpperCase()),
    ]),
    username: text('For PLAIN and SCRAM.'),
    password: secret('For PLAIN and SCRAM.'),
    token: secret('For OAUTHBEARER. It is read again for each connection.'),
  },
  ['mechanism'],
);

const SCHEMA_REGISTRY = object(
  "With this, messages are Avro, Protobuf or JSON Schema in Confluent's framing.",
  {
    url: text('The http:// or https:// address, with no credentials in it.'),
    username: text('For basic authentication.'),
    password: secret('For basic authentication.'),
    token: secret('A bearer token.'),
    tls: reference<TlsDocument | boolean>('tls'),
  },
  ['url'],
);

const SETTINGS = object(
  'Where the messages are, and how to reach them.',
  {
    bootstrap_servers: list('Brokers to start from.', text('host:port')),
    topics: list('The topics to read.', text('The name of a topic.')),
    topic_patterns: list(
      'Also read each topic whose whole name matches, as it appears.',
      text('A regular expression.'),
    ),
    offset: oneOf('Where a new source starts. The default is earliest.', ['earliest', 'latest']),
    group_id: text('The consumer group. The default is one of its own for each source.'),
    session_timeout: text('How long a silent worker keeps its partitions. The default is "30s".'),
    max_wait: text('How long a broker may hold a fetch. The default is "500ms".'),
    tls: reference<TlsDocument | boolean>('tls'),
    sasl: SASL,
    schema_registry: SCHEMA_REGISTRY,
    self_described: flag('Messages carry their own transform. Its scripts and SQL are run.'),
    dead_letter_topic: text('Rejects are also produced to this topic.'),
    variables: mapOf('Values for from_variable and {{name}}.', textOrNumber('A value.')),
    ssl: anything('Not a setting. Use tls.'),
    security_protocol: anything('Not a setting. Use tls and sasl.'),
    ...ignored('read_timeout', 'pool'),
  },
  ['bootstrap_servers'],
);

const SOURCE = object(
  'Kafka topics that feed a table.',
  {
    ...DOCUMENT_FIELDS,
    transform: text("The name of a transform. The default is the table's default transform."),
    settings: SETTINGS,
    type: oneOf('Optional, and always pull.', ['pull']),
    subtype: oneOf('Optional, and always kafka.', ['kafka']),
    credential_id: anything('Stored credentials are not implemented. Use settings.sasl.'),
    ...ignored('pool', 'pool_name', 'k8s_deployment', 'service'),
  },
  ['settings'],
);

export const SOURCE_SCHEMA: typeof SOURCE = {
  ...SOURCE,
  definitions: {
    secret: nullable({ ...SECRET, errorMessage: SECRET_FORM }),
    tls: { ...TLS, type: ['object', 'boolean', 'null'] },
  },
};

export type SourceSettingsDocument = Accepted<typeof SETTINGS>;
