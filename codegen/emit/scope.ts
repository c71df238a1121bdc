import path from 'node:path';
import type { Contract, ExportedSymbol } from '../model.js';
import { OUTLINE_GLOBALS } from '../outline.js';
import { objectLiteral, type Line } from './layout.js';
import { propertyKeyCode, stringLiteral } from './text.js';

/** Names that stubs use for themselves, or that compilers put into their output. */
const ownNames = [
  ...OUTLINE_GLOBALS,
  ...['value', 'walk', 'key', 'result', 'rpc', 'implementation', 'options'],
  ...['Partial', 'Pick', 'Infinity', 'undefined', 'Object', 'exports', 'require', 'module'],
];

interface StubImport {
  readonly local: string;
  isValue: boolean;
}

/** The top-level names of one stub file, and the imports that follow from using symbols. */
export class Scope {
  private readonly taken = new Set(ownNames);
  private readonly imports = new Map<string, Map<string, StubImport>>();

  constructor(
    private readonly outFile: string,
    private readonly importEnding: Contract['importEnding'],
  ) {}

  /** Returns `wanted`, numbered if need be so that it is free behind each of the prefixes. */
  claim(wanted: string, prefixes: readonly string[] = ['']): string {
    let name = wanted;
    for (let count = 2; prefixes.some((prefix) => this.taken.has(prefix + name)); count++) {
      name = `${wanted}${count}`;
    }
    for (const prefix of prefixes) this.taken.add(prefix + name);
    return name;
  }

  /** `name` is what to call an export whose own name will not do, such as `default`. */
  useValue(symbol: ExportedSymbol, name?: string): string {
    const entry = this.importOf(symbol, name);
    entry.isValue = true;
    return entry.local;
  }

  useType(symbol: ExportedSymbol, name?: string): string {
    return this.importOf(symbol, name).local;
  }

  /** Packages come before files, and types apart from values, so that no flag changes the effect. */
  importLines(): Line[] {
    const isFile = (specifier: string): number => Number(specifier.startsWith('.'));
    return [...this.imports]
      .sort(([a], [b]) => isFile(a) - isFile(b) || compare(a, b))
      .flatMap(([specifier, entries]) =>
        [true, false].flatMap((isValue) => {
          const names = [...entries]
            .filter(([, entry]) => entry.isValue === isValue)
            .sort(([a], [b]) => compare(a, b))
            .map(([name, { local }]) =>
              name === local ? name : `${importName(name)} as ${local}`,
            );
          const keyword = isValue ? 'import ' : 'import type ';
          return names.length === 0
            ? []
            : [[keyword, objectLiteral(names), ` from ${stringLiteral(specifier)};`]];
        }),
      );
  }

  relativePath(file: string): string {
    const relative = path.relative(path.dirname(this.outFile), file).split(path.sep).join('/');
    return relative.startsWith('../') || path.isAbsolute(relative) ? relative : `./${relative}`;
  }

  private importOf({ from, exportName }: ExportedSymbol, name = exportName): StubImport {
    const specifier = 'package' in from ? from.package : this.specifierOf(from.file);
    const entries = this.imports.get(specifier) ?? new Map<string, StubImport>();
    this.imports.set(specifier, entries);
    const wanted = isTypeName(exportName) ? exportName : name;
    const entry = entries.get(exportName) ?? {
      local: this.claim(isIdentifier(wanted) && wanted !== 'default' ? wanted : 'Imported'),
      isValue: false,
    };
    entries.set(exportName, entry);
    return entry;
  }

  private specifierOf(file: string): string {
    return this.relativePath(file).replace(
      /(\.d)?\.([cm]?)([tj])sx?$/,
      (ending, declaration: string | undefined, format: string, language: string) => {
        if (this.importEnding === 'ts' && !declaration && language === 't') return ending;
        return this.importEnding === 'none' && format === '' ? '' : `.${format}js`;
      },
    );
  }
}

function isIdentifier(name: string): boolean {
  return /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u.test(name);
}

/** A capital rules out every reserved word. The library's own exports are passed as `name`. */
function isTypeName(name: string): boolean {
  return isIdentifier(name) && !/^[a-z]/.test(name);
}

function importName(name: string): string {
  return isIdentifier(name) ? name : propertyKeyCode(name);
}

function compare(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}
