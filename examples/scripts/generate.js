// Prints a call centre's records as JSON lines, with their times as clocks in Berlin show them.
import { below, pick, times } from '../events.js';

// Swedish writes times as 2024-05-06 09:08:09.
const berlin = new Intl.DateTimeFormat('sv-SE', {
  timeZone: 'Europe/Berlin',
  dateStyle: 'short',
  timeStyle: 'medium',
});

for (const time of times()) {
  const call = {
    started: berlin.format(time),
    ticket_url: `https://help.example.com/tickets/${1000 + below(9000)}`,
    caller: `+49 30 23125 ${100 + below(900)}`,
    length: `${below(30)}:${10 + below(50)}`,
    agent: { team: pick('billing', 'devices') },
  };
  console.log(JSON.stringify(call));
}
