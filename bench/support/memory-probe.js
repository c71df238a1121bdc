// Loaded into a process with --import, to report its memory on request and at its exit.

import { writeFileSync } from 'node:fs';

if (process.env.PEAK_MEMORY_FILE) {
  process.on('exit', () =>
    writeFileSync(process.env.PEAK_MEMORY_FILE, String(process.resourceUsage().maxRSS * 1024)),
  );
} else {
  process.on('message', ([request]) => {
    if (request === 'heap') globalThis.gc();
    process.send({ result: process.memoryUsage()[request === 'heap' ? 'heapUsed' : 'rss'] });
  });
  process.channel.unref();
  process.send({});
}
