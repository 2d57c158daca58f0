// Prints CDN requests as JSON lines.
import { below, pick, times } from '../events.js';

for (const time of times()) {
  const request = {
    ts: time.getTime() / 1000,
    client: { ip: `203.0.113.${below(255)}`, country: pick('DE', 'BR', 'JP', 'US', '-') },
    host: pick('img.example.com', 'video.example.com'),
    path: `/assets/${below(500)}.${pick('png', 'mp4', 'css')}`,
    status: pick(200, 200, 200, 200, 206, 304, 404, 503),
    bytes: String(below(2_000_000)),
    cache_hit: below(10) < 8,
    headers: { accept: pick('*/*', 'image/webp') },
    edge: pick('fra', 'gru', 'nrt'),
  };
  console.log(JSON.stringify(request));
}
