import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { RpcError } from 'amqp-remoting';

// Taken at load, so that a wait ends even while a test holds the clock.
const now = performance.now.bind(performance);

/** Polls until `condition` gives something truthy, and returns that. */
export async function until(condition, timeoutMs = 45_000) {
  const deadline = now() + timeoutMs;
  for (;;) {
    const value = await condition();
    if (value) return value;
    if (now() > deadline) throw new Error(`Never came true: ${condition}`);
    await sleep(5);
  }
}

/** A promise that a test resolves when it chooses. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { opened, open };
}

/** The error that `promise` rejects with. */
export function rejection(promise) {
  return promise.then(
    (value) => assert.fail(`Expected a rejection, got ${String(value)}`),
    (error) => error,
  );
}

/** The `RpcError` that `promise` rejects with, which must have this code. */
export async function failure(promise, code) {
  const error = await rejection(promise);
  if (!(error instanceof RpcError) || error.code !== code) {
    assert.fail(`Expected RpcError ${code}, got ${error?.code}: ${error?.stack}`);
  }
  return error;
}
