import { setTimeout } from 'node:timers/promises';

/** Polls until `check` gives something truthy, and returns it. A throw counts as "not yet". */
export async function until(what, check, timeoutMs = 90_000) {
  const deadline = Date.now() + timeoutMs;
  for (let pauseMs = 10; ; pauseMs = Math.min(pauseMs * 2, 250)) {
    let cause;
    try {
      const result = await check();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`timed out waiting until ${what}`, { cause });
    await setTimeout(pauseMs);
  }
}
