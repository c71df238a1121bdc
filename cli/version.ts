import { existsSync, readFileSync } from 'node:fs';

export function packageVersion(): string {
  // This file runs from cli/ in a checkout, and from dist/cli/ once built.
  const inCheckout = new URL('../package.json', import.meta.url);
  const manifest = existsSync(inCheckout)
    ? inCheckout
    : new URL('../../package.json', import.meta.url);
  return (JSON.parse(readFileSync(manifest, 'utf8')) as { version: string }).version;
}
