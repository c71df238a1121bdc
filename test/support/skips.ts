const remedies = {
  RabbitMQ: 'Set AMQP_URL to run the same suite on a RabbitMQ broker.',
  'a local rabbitmq-server': 'Install it, or name the folder of its scripts in RABBITMQ_SBIN.',
  Chromium: 'Install it, or name it in CHROMIUM_PATH.',
  pika: 'Install the Python package pika.',
};
const skipped = new Map();

/** Skips a test, or from a `before` hook its whole suite, and says why at the end of the run. */
export function skipWithout(context, missing) {
  const { type, parent } = context.runnable();
  const tests = type === 'hook' ? parent.total() : 1;
  skipped.set(missing, (skipped.get(missing) ?? 0) + tests);
  context.skip();
}

export function reportSkips() {
  for (const [missing, tests] of skipped) {
    console.log(`  Skipped ${tests} for lack of ${missing}. ${remedies[missing] ?? ''}`);
  }
}
