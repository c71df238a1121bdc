// The declarations of JavaScript and Node themselves.

import { Project, ts } from 'ts-morph';

/** Where ts-morph serves the `lib.*.d.ts` files that it bundles. Nothing is there on disk. */
export const LIB_FOLDER = '/node_modules/typescript/lib';

/**
 * Stand-ins for the Node globals that travel as values, for a project without `@types/node`. Each has
 * a method so that the checker does not take it for an empty type.
 */
const STAND_INS = new Map([
  [
    'Buffer',
    `interface Buffer<T extends ArrayBufferLike = ArrayBufferLike> extends Uint8Array<T> {
       readUInt8(offset?: number): number;
     }
     declare var Buffer: { new (size: number): Buffer; prototype: Buffer };
     declare module 'node:buffer' { export import Buffer = globalThis.Buffer; }`,
  ],
  [
    'URL',
    `interface URL { href: string; readonly searchParams: object; toJSON(): string }
     declare var URL: { new (url: string, base?: string | URL): URL; prototype: URL };
     declare module 'node:url' { export import URL = globalThis.URL; }`,
  ],
]);

const standInPath = (name: string): string => `${LIB_FOLDER}/stand-in.${name}.d.ts`;

let bundledLibs: ts.ModuleResolutionHost | undefined;

export function readLibFile(file: string): string | undefined {
  for (const [name, text] of STAND_INS) if (file === standInPath(name)) return text;
  bundledLibs ??= new Project({ useInMemoryFileSystem: true }).getModuleResolutionHost();
  return bundledLibs.fileExists(file) ? bundledLibs.readFile(file) : undefined;
}

export function missingStandIns(checker: ts.TypeChecker): string[] {
  return [...STAND_INS.keys()]
    .filter((name) => !checker.resolveName(name, undefined, ts.SymbolFlags.Type, false))
    .map(standInPath);
}

export function isLibPath(file: string): boolean {
  return file.startsWith(`${LIB_FOLDER}/`);
}

export function isPlatformPath(file: string): boolean {
  return isLibPath(file) || file.includes('/@types/node/');
}
