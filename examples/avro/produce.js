// Registers order.avsc and produces orders, to the broker and registry that the source names.
import { readFileSync } from 'node:fs';
import avsc from 'avsc';
import kafkajs from 'kafkajs';
import { below, pick, times } from '../events.js';

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');
const { settings } = JSON.parse(read('shop/orders/sources/kafka.json'));
const [topic] = settings.topics;

const schema = read('order.avsc');
const response = await fetch(`${settings.schema_registry.url}/subjects/${topic}-value/versions`, {
  method: 'POST',
  headers: { 'content-type': 'application/vnd.schemaregistry.v1+json' },
  body: JSON.stringify({ schema }),
});
if (!response.ok) throw new Error(`The registry answered ${response.status}.`);

// Confluent's framing: a zero byte, then the id of the schema.
const frame = Buffer.alloc(5);
frame.writeInt32BE((await response.json()).id, 1);
const type = avsc.Type.forSchema(JSON.parse(schema));

const messages = [];
for (const [number, time] of times().entries()) {
  const order = {
    id: number,
    placed_at: time.getTime(),
    customer: { country: pick('FR', 'IN', 'MX') },
    items: pick(['tea'], ['tea', 'pot'], ['cup']),
    total_cents: 500 + below(9000),
    coupon: pick(null, null, 'WELCOME'),
  };
  messages.push({ value: Buffer.concat([frame, type.toBuffer(order)]) });
}

const kafka = new kafkajs.Kafka({
  brokers: settings.bootstrap_servers,
  logLevel: kafkajs.logLevel.NOTHING,
});
const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
await producer.connect();
await producer.send({ topic, messages });
await producer.disconnect();
console.log(`Produced ${messages.length} orders to ${topic}.`);
