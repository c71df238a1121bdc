// What a contract can say but the runtime cannot do yet. Each entry goes when its feature arrives.

import type { Report } from '../problems.js';
import type { Tag } from './tags.js';

const UNSUPPORTED_TAGS = {
  service: new Map([
    ['events', 'Remove the tag to call it as a service, or mark the interface /** @internal */.'],
    ['queries', 'Remove the tag to call it as a service, or mark the interface /** @internal */.'],
  ]),
  method: new Map([['oneway', 'Remove the tag; the caller then waits for the handler to finish.']]),
};

export function refuseUnsupportedTags(
  report: Report,
  label: string,
  tags: readonly Tag[],
  place: keyof typeof UNSUPPORTED_TAGS,
): void {
  for (const { name, location } of tags) {
    const hint = UNSUPPORTED_TAGS[place].get(name);
    const message = `${label}: @${name} is not supported in this version.`;
    if (hint) report(location, { message, hint });
  }
}
