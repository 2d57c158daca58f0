import { createRequire } from 'node:module';
import protobuf, { type INamespace, type Root, type Type } from 'protobufjs';
import type { RegisteredSchema } from '../input.ts';

const OPTIONS = { keepCase: true };

/** A registry lets a schema import these without a reference to them. */
const BUILT_IN: Readonly<Record<string, string>> = {
  'confluent/type/decimal.proto':
    'package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }',
  'google/type/date.proto':
    'package google.type; message Date { int32 year = 1; int32 month = 2; int32 day = 3; }',
  'google/type/timeofday.proto':
    'package google.type; message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }',
  'google/type/money.proto':
    'package google.type; message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }',
  'google/type/latlng.proto':
    'package google.type; message LatLng { double latitude = 1; double longitude = 2; }',
};

/** The well-known files that protobufjs ships, but does not load by itself. */
const SHIPPED = /^google\/protobuf\/(api|descriptor|source_context|type)\.proto$/;

/** The schema's own top-level messages, in the order in which they are declared. */
export function parseMessages(schema: RegisteredSchema): Type[] {
  const root = new protobuf.Root();
  const loaded = new Set<string>();
  for (const { name, text } of schema.references) {
    if (loaded.has(name)) continue;
    loaded.add(name);
    load(text, root, loaded);
  }
  load(schema.text, root, loaded);
  root.resolveAll();
  // Parsed alone, the file shows which messages of its package are its own.
  const alone = protobuf.parse(schema.text, OPTIONS);
  const own = alone.package ? alone.root.lookup(`.${alone.package}`) : alone.root;
  return messagesIn(own as protobuf.Namespace).map((type) => root.lookupType(type.fullName));
}

/** Message indexes count messages only: enums and services have none. */
export function messagesIn(namespace: protobuf.NamespaceBase): Type[] {
  return namespace.nestedArray.filter((member) => member instanceof protobuf.Type);
}

function load(text: string, root: Root, loaded: Set<string>): void {
  const { imports = [], weakImports = [] } = protobuf.parse(text, root, OPTIONS);
  for (const name of [...imports, ...weakImports]) loadImport(name, root, loaded);
}

/** One that is unknown is passed over: it may hold only options, and a missing type is named later. */
function loadImport(name: string, root: Root, loaded: Set<string>): void {
  if (loaded.has(name)) return;
  loaded.add(name);
  if (Object.hasOwn(BUILT_IN, name)) {
    load(`syntax = "proto3"; ${BUILT_IN[name]}`, root, loaded);
  } else if (SHIPPED.test(name)) {
    const file = `protobufjs/${name.replace(/proto$/, 'json')}`;
    root.addJSON((createRequire(import.meta.url)(file) as INamespace).nested!);
  } else if (name.startsWith('google/protobuf/')) {
    const common = protobuf.common.get(name);
    if (common?.nested) root.addJSON(common.nested);
  }
}
