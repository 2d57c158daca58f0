// Prints a web server's access log as CSV, with a header.
import { below, pick, times } from '../events.js';

console.log('time,client,method,path,status,bytes,user_agent');
for (const time of times()) {
  const [, day, month, year, clock] = time.toUTCString().split(' ');
  const status = pick(200, 200, 200, 304, 404, 500);
  const fields = [
    `${day}/${month}/${year}:${clock} +0000`,
    `198.51.100.${below(255)}`,
    pick('GET', 'GET', 'POST'),
    pick('/', '/login', `/search?q=${below(99)}`),
    status,
    status === 304 ? '-' : below(50_000),
    pick('curl/8.5.0', '"Mozilla/5.0 (KHTML, like Gecko)"'),
  ];
  console.log(fields.join(','));
}
