import path from 'node:path';

/** Told of each path that a run depends on, before the run looks at it. It need not exist. */
export interface PathObserver {
  file(file: string): void;
  /** A folder whose listing matters: any new source in it is an input. */
  folder(folder: string): void;
}

export const isSourceFile = (file: string): boolean => /\.(?:[cm]?ts|tsx)$/.test(file);
export const isDeclarationFile = (file: string): boolean => /\.d\.[cm]?ts$/.test(file);
export const isStubFile = (file: string): boolean => /\.rpc\.[^\\/]+$/.test(file);
export const isInNodeModules = (file: string): boolean => /[\\/]node_modules[\\/]/.test(file);

/** The same order in every locale, which `localeCompare` does not give. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

export function shownPath(file: string, cwd: string): string {
  return path.relative(cwd, file) || '.';
}

/** `folder`, then each of its parents up to the root. */
export function ancestorsOf(folder: string): string[] {
  const parent = path.dirname(folder);
  return parent === folder ? [folder] : [folder, ...ancestorsOf(parent)];
}

export function isWithin(folder: string, file: string): boolean {
  const relative = path.relative(folder, file);
  return relative.split(path.sep)[0] !== '..' && !path.isAbsolute(relative);
}
