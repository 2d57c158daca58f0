// What the examples' generators share. The same seed gives the same values on every run.
let state = 1;

export function below(limit) {
  state = (state * 48271) % 2147483647;
  return state % limit;
}

export function pick(...choices) {
  return choices[below(choices.length)];
}

/** 1,000 times, or as many as the command line asks for, spread over the past hour. */
export function times() {
  const count = Number(process.argv[2] ?? 1000);
  const start = Date.now() - 3_600_000;
  return Array.from({ length: count }, (_, at) => new Date(start + (at * 3_600_000) / count));
}
