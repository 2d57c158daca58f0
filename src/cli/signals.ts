/**
 * Aborts on SIGTERM or SIGINT. Repeats change nothing, because a terminal and the launcher may
 * each deliver the same Ctrl-C.
 */
export function shutdownSignal(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => controller.abort());
  return controller.signal;
}
