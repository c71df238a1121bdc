// Loaded into a process with --import, to report its memory on request and at its exit.

import { writeFileSync } from 'node:fs';
import { getHeapSpaceStatistics } from 'node:v8';

const requests = {
  /** What is resident, and the share of V8's two generations in that. */
  resident() {
    const spaces = getHeapSpaceStatistics();
    const size = (isYoung) =>
      spaces
        .filter((space) => space.space_name.startsWith('new_') === isYoung)
        .reduce((sum, space) => sum + space.physical_space_size, 0);
    return { rss: process.memoryUsage.rss(), young: size(true), old: size(false) };
  },
  heap() {
    globalThis.gc();
    return process.memoryUsage().heapUsed;
  },
};

if (process.env.PEAK_MEMORY_FILE) {
  process.on('exit', () =>
    writeFileSync(process.env.PEAK_MEMORY_FILE, String(process.resourceUsage().maxRSS * 1024)),
  );
} else {
  process.on('message', ([request]) => process.send({ result: requests[request]() }));
  process.channel.unref();
  process.send({});
}
