import sinon from 'sinon';

/** Holds the clock while `act` runs: calls share a pack only if a busy machine does not part them. */
export function atOneInstant(act) {
  const now = performance.now();
  const clock = sinon.stub(performance, 'now').returns(now);
  try {
    return act();
  } finally {
    clock.restore();
  }
}
