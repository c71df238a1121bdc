import { ts } from 'ts-morph';
import type { DeclaredError } from '../../model.js';
import { declaredName, isAmbient, isClassInstance, resolveAlias } from '../symbols.js';
import { extendsError } from '../types/errors.js';
import type { TypeSite } from '../types/site.js';
import type { Context } from './context.js';
import { readErrorFields } from './error-fields.js';
import { editDistance } from './tag-spelling.js';
import type { Tag } from '../tags.js';

const NAME = /^[\p{ID_Start}$_][\p{ID_Continue}$]*(?:\.[\p{ID_Start}$_][\p{ID_Continue}$]*)*/u;

/** These say that a method can fail, not how. Such failures reach the caller as an `RpcError`. */
const ANY_FAILURE = new Set(['*', 'any', 'unknown', 'never', 'RpcError']);

export function readThrows(
  context: Context,
  tags: readonly Tag[],
  site: TypeSite,
): DeclaredError[] {
  const declared = new Map<string, { symbol: ts.Symbol; error: DeclaredError }>();
  for (const tag of tags.filter(({ name }) => name === 'throws' || name === 'exception')) {
    const refuse = (message: string, hint: string): void =>
      context.report(tag.location, { message: `${site.method}: ${message}.`, hint });

    for (const { written, type } of classesNamedBy(context, tag, refuse)) {
      const { symbol } = type;
      const name = declaredName(symbol) === 'default' ? written : declaredName(symbol);
      const exported = context.types.classes.locate(symbol);
      const earlier = declared.get(name);
      const barrier = !exported && context.types.classes.barrierTo(symbol);
      if (barrier) {
        refuse(barrier.message, barrier.hint);
      } else if (!exported && symbol.valueDeclaration && isAmbient(symbol.valueDeclaration)) {
        refuse(
          `@throws names ${name}, which is declared, but which no JavaScript that the stub can import exports`,
          `Install or build the code that exports ${name}, and import it from there. Or declare an error class of your own, and throw that instead.`,
        );
      } else if (!exported) {
        refuse(
          `@throws names ${name}, which the stub cannot import`,
          `Export the class ${name} as a value, from the top level of its module.`,
        );
      } else if (!earlier) {
        const fields = readErrorFields(context, type, { ...site, path: name });
        declared.set(name, { symbol, error: { name, symbol: exported, fields } });
      } else if (earlier.symbol !== symbol) {
        refuse(
          `@throws names two classes called ${name}, and an error travels under its class's name`,
          'Rename one of the classes.',
        );
      }
    }
  }
  return [...declared.values()].map(({ error }) => error);
}

function classesNamedBy(
  context: Context,
  tag: Tag,
  refuse: (message: string, hint: string) => void,
): { written: string; type: ts.Type }[] {
  const { checker, project, unresolved } = context;
  const { names, mayBeProse } = parseThrows(tag.body);
  const isErrorClass = (type: ts.Type): boolean =>
    isClassInstance(type) && extendsError(project, type);

  return names.flatMap((written) => {
    if (ANY_FAILURE.has(written)) return [];
    const symbol = resolveName(checker, written, tag.owner);
    const type = symbol && typeNamed(checker, symbol, written, tag.owner);
    const members = type?.isUnion() ? type.types : type ? [type] : [];
    // Every handler can throw `Error` or `TypeError` by accident, with a message not meant for callers.
    const own = members.filter((member) => !project.isPlatformSymbol(member.getSymbol()));
    if (symbol && own.every(isErrorClass)) return own.map((member) => ({ written, type: member }));
    if (mayBeProse) {
      const intended = !symbol && intendedClass(context, written, tag.owner);
      if (intended) {
        refuse(
          `@throws names ${written}, which looks like a misspelling of ${intended}`,
          `Write @throws {${intended}}, or reword the description.`,
        );
      }
      return [];
    }

    if (symbol) {
      for (const declaration of symbol.declarations ?? [])
        unresolved.checkSurface(declaration, written, tag.owner);
      refuse(
        `@throws names ${written}, which is not a class that extends Error`,
        `${project.userDeclarationOf(symbol) ? `Declare it as "export class ${written} extends Error"` : 'Name a class that does'}, or describe the failure without braces.`,
      );
    } else {
      refuse(
        `@throws names ${written || 'nothing'}, which is not a class in scope here`,
        `Import or declare ${written || 'a class'} in this file and write @throws {TheClass}, or describe the failure without braces.`,
      );
    }
    return [];
  });
}

/** Takes JSDoc's `{A | B}` and TSDoc's `{@link A}`. In prose, a first word or a link may be a class. */
function parseThrows(body: string): { names: string[]; mayBeProse: boolean } {
  if (!body.startsWith('{')) {
    const word = NAME.exec(body.replace(/^`/, ''))?.[0];
    const linked = [...body.matchAll(/\{(?:@link\w*\s+)?([^{}]*)\}/g)].map(
      ([, inside = '']) => NAME.exec(inside)?.[0],
    );
    return { names: [word, ...linked].filter((name) => name !== undefined), mayBeProse: true };
  }
  const braces = /^(?:\{[^}]*\}(?:\s*(?:[|,]|or)\s*(?=\{))?)+/.exec(body)?.[0] ?? body;
  const names = [...braces.matchAll(/\{([^}]*)/g)].flatMap(([, inside = '']) => {
    const link = /^@link\w*\s+([^\s|]+)/.exec(inside)?.[1];
    return link === undefined ? inside.replace(/^\s*\(|\)\s*$/g, '').split(/[|,]/) : [link];
  });
  return { names: names.map((name) => name.trim()), mayBeProse: false };
}

function resolveName(checker: ts.TypeChecker, name: string, scope: ts.Node): ts.Symbol | undefined {
  const [first = '', ...members] = name.split('.');
  const meaning = members.length > 0 ? ts.SymbolFlags.Namespace : ts.SymbolFlags.Type;
  let symbol = checker.resolveName(first, scope, meaning, false);
  for (const member of members) {
    symbol &&= checker.tryGetMemberInModuleExports(member, resolveAlias(checker, symbol));
  }
  symbol &&= resolveAlias(checker, checker.getExportSymbolOfSymbol(symbol));
  return symbol?.declarations?.length ? symbol : undefined;
}

/** What `name` means as a type where the tag stands, which applies the defaults of a generic. */
function typeNamed(
  checker: ts.TypeChecker,
  symbol: ts.Symbol,
  name: string,
  scope: ts.Node,
): ts.Type {
  const parameters = (symbol.declarations ?? []).flatMap(
    (declaration) => (declaration as Partial<ts.ClassDeclaration>).typeParameters ?? [],
  );
  if (parameters.length === 0 || parameters.some((parameter) => !parameter.default)) {
    return checker.getDeclaredTypeOfSymbol(symbol);
  }
  // The checker instantiates only what is written, so write it, and resolve it from the tag's place.
  const file = ts.createSourceFile('tag.ts', `type T = ${name}`, ts.ScriptTarget.Latest, true);
  const { type } = file.statements[0] as ts.TypeAliasDeclaration;
  return checker.getTypeFromTypeNode(Object.assign(type, { parent: scope }));
}

/** Listing a scope is slow, and every tag that starts with "When" asks for it. */
const classNamesByFile = new WeakMap<ts.SourceFile, readonly string[]>();

/** The error class that a capitalised word is one letter away from. */
function intendedClass(
  { checker, project }: Context,
  word: string,
  scope: ts.Node,
): string | undefined {
  if (!/^\p{Lu}/u.test(word)) return undefined;
  const file = scope.getSourceFile();
  const names =
    classNamesByFile.get(file) ??
    checker
      .getSymbolsInScope(file, ts.SymbolFlags.Class | ts.SymbolFlags.Alias)
      .map(({ name }) => name);
  classNamesByFile.set(file, names);
  return names.find((name) => {
    const symbol = editDistance(word, name, 1) === 1 && resolveName(checker, name, scope);
    return symbol && extendsError(project, checker.getDeclaredTypeOfSymbol(symbol));
  });
}
