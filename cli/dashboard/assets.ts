import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { extname } from 'node:path';

export interface Asset {
  readonly type: string;
  readonly body: Buffer | string;
}

const typesByExtension: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** The page's files by URL path. They are read once, so no request ever names a file. */
export function loadAssets(): ReadonlyMap<string, Asset> {
  const assets = new Map<string, Asset>();
  const add = (path: string, file: URL): void => {
    const type = typesByExtension[extname(file.pathname)];
    if (type !== undefined) assets.set(path, { type, body: readFileSync(file) });
  };
  const page = new URL('page/', import.meta.url);
  for (const name of readdirSync(page))
    add(name === 'index.html' ? '/' : `/${name}`, new URL(name, page));

  // The build copies uPlot into the package. A checkout has it as a dev dependency.
  const shipped = new URL('uplot/', page);
  const uplot = existsSync(shipped)
    ? shipped
    : new URL('../../node_modules/uplot/dist/', import.meta.url);
  for (const name of ['uPlot.esm.js', 'uPlot.min.css']) add(`/uplot/${name}`, new URL(name, uplot));
  return assets;
}
