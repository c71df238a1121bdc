// Reads which types the exports of the codecs file are for. The file is never run.

import { statSync } from 'node:fs';
import path from 'node:path';
import { ts } from 'ts-morph';
import { InputError } from '../../input-error.js';
import type { Problem } from '../../model.js';
import type { PathObserver } from '../../paths.js';
import { compareText, isSourceFile, shownPath } from '../../paths.js';
import { reportTo } from '../problems.js';
import type { ProblemText } from '../problems.js';
import type { Project } from '../project/project.js';
import { displayOf, isErrorType, resolveAlias } from '../symbols.js';
import { UnresolvedFinder } from '../unresolved.js';

export interface UserCodec {
  readonly exportName: string;
  readonly symbol: ts.Symbol;
  /** Where a problem with it is shown. */
  readonly declaration: ts.Node;
  readonly type: ts.Type;
  readonly wire: ts.Type;
  /** Absent where the compiler inferred it. */
  readonly wireNode: ts.TypeNode | undefined;
}

export interface CodecFile {
  /** In order of name. */
  readonly codecs: readonly UserCodec[];
  readonly problems: readonly Problem[];
}

const { SymbolFlags, TypeFlags } = ts;

/** What is natural to keep beside a codec: its class, and a function that makes codecs. */
const COMPANIONS = SymbolFlags.Class | SymbolFlags.Enum | SymbolFlags.Function;

const TYPE_ARGUMENTS_HINT = 'Name both of its types, as in defineCodec<Decimal, string>({ … }).';

/** The absolute path of the file that the option `codecs` names. */
export function findCodecFile(option: string, cwd: string, observer?: PathObserver): string {
  const file = path.resolve(cwd, option);
  observer?.file(file);
  const found = statSync(file, { throwIfNoEntry: false });
  if (found?.isFile() && isSourceFile(file)) return file;
  const flaw = found ? 'is not a TypeScript file (.ts, .mts, .cts or .tsx)' : 'does not exist';
  throw new InputError(`The codecs file ${shownPath(file, cwd)} ${flaw}.`);
}

export function readCodecFile(project: Project, file: string): CodecFile {
  const { checker } = project;
  const source = project.sourceFile(file);
  const problems = project.syntaxProblemsOf(source);
  if (problems.length > 0) return { codecs: [], problems };
  const report = reportTo(problems);
  checkReExports(project, source, problems);

  const codecs: UserCodec[] = [];
  for (const exported of exportsOf(project, file)) {
    const symbol = resolveAlias(checker, exported);
    const isValue =
      symbol.flags & (SymbolFlags.Variable | SymbolFlags.Property | SymbolFlags.ValueModule);
    if (!isValue || symbol.flags & COMPANIONS || isTypeOnly(exported)) continue;
    if (codecs.some((codec) => codec.symbol === symbol)) continue;

    const exportName = exported.name;
    const declaration =
      project.userDeclarationOf(symbol) ?? project.userDeclarationOf(exported) ?? source;
    const subject = `The export ${exportName}`;
    const written = typeArgumentsAt(symbol.valueDeclaration);
    const unresolved = new UnresolvedFinder(project, report);
    for (const node of written) unresolved.checkSurface(node, subject, declaration);
    if (unresolved.foundAny) continue;

    const ownType = checker.getTypeOfSymbol(symbol);
    if (ownType.getCallSignatures().length > 0) continue;
    const types = typesOf(checker, ownType, written);
    const flaw = 'message' in types ? types : flawOf(checker, types.type, codecs);
    if (flaw) report(declaration, { ...flaw, message: `${subject} ${flaw.message}.` });
    else if ('type' in types)
      codecs.push({ exportName, symbol, declaration, wireNode: written[1], ...types });
  }
  return { codecs, problems };
}

/** A name comes before `default`, for a codec that is exported as both. */
function exportsOf(project: Project, file: string): ts.Symbol[] {
  const module = project.moduleAt(file);
  const isDefault = ({ name }: ts.Symbol): number => Number(name === 'default');
  return (module ? project.checker.getExportsOfModule(module) : []).toSorted(
    (a, b) => isDefault(a) - isDefault(b) || compareText(a.name, b.name),
  );
}

function isTypeOnly(exported: ts.Symbol): boolean {
  return exported.declarations?.some(ts.isTypeOnlyImportOrExportDeclaration) ?? false;
}

/** The codecs behind an `export *` that leads nowhere would be left out in silence. */
function checkReExports({ checker }: Project, source: ts.SourceFile, problems: Problem[]): void {
  for (const { moduleSpecifier, exportClause } of source.statements.filter(
    ts.isExportDeclaration,
  )) {
    if (!moduleSpecifier || exportClause || checker.getSymbolAtLocation(moduleSpecifier)) continue;
    reportTo(problems)(moduleSpecifier, {
      message: `No types were found for the module ${moduleSpecifier.getText()}.`,
      hint: 'Correct the path, or install the package.',
    });
  }
}

/** Those of `const decimal = defineCodec<Decimal, string>(…)`. */
function typeArgumentsAt(declaration: ts.Node | undefined): readonly ts.TypeNode[] {
  const { initializer, expression } = (declaration ?? {}) as Partial<Record<string, ts.Node>>;
  const value = initializer ?? expression;
  if (!value || !ts.isCallExpression(value)) return [];
  return /\bdefineCodec$/.test(value.expression.getText()) ? (value.typeArguments ?? []) : [];
}

/** By its shape, so that it may come from a function of the user's or from another copy of this library. */
function typesOf(
  checker: ts.TypeChecker,
  codec: ts.Type,
  written: readonly ts.TypeNode[],
): Pick<UserCodec, 'type' | 'wire'> | ProblemText {
  if (isErrorType(checker, codec)) {
    // This library is not installed there, as in a folder of old contracts.
    const [type, wire] = written.map((node) => checker.getTypeFromTypeNode(node));
    if (type && wire) return { type, wire };
    return {
      message: 'has a type that the compiler cannot work out',
      hint: 'Run the TypeScript compiler on this file, and fix what it reports.',
    };
  }
  const [is, encode, decode] = ['is', 'encode', 'decode'].map((name) => {
    const member = codec.getProperty(name);
    return member && checker.getTypeOfSymbol(member).getCallSignatures()[0];
  });
  if (!is || !encode || !decode) {
    return {
      message: 'is not a codec',
      hint: 'Export each codec by itself, made with defineCodec, and keep other values in another file.',
    };
  }
  const [type, wire] = [decode.getReturnType(), encode.getReturnType()];
  const takes = ({ parameters: [first] }: ts.Signature, expected: ts.Type): boolean =>
    first !== undefined && checker.getTypeOfSymbol(first) === expected;
  if (takes(encode, type) && takes(decode, wire)) return { type, wire };
  return { message: 'does not decode the types that it encodes', hint: TYPE_ARGUMENTS_HINT };
}

/** Why there can be no codec for `type`. */
function flawOf(
  checker: ts.TypeChecker,
  type: ts.Type,
  others: readonly UserCodec[],
): ProblemText | undefined {
  const display = displayOf(checker, type);
  const members = type.isUnion() ? type.types : [type];
  const isOpen = TypeFlags.Any | TypeFlags.Unknown | TypeFlags.Never | TypeFlags.NonPrimitive;
  if (type.flags & isOpen || display === '{}') {
    return { message: `is a codec for ${display}, not for one type`, hint: TYPE_ARGUMENTS_HINT };
  }
  if (members.some(({ flags }) => flags & (TypeFlags.Null | TypeFlags.VoidLike))) {
    return {
      message: `is a codec for ${display}, which allows null or undefined`,
      hint: 'Leave those out of its type. A contract can still add them.',
    };
  }
  if (members.every((member) => isBare(checker, member))) {
    return {
      message: `is a codec for ${display}, and would apply to every value of that type, under any alias`,
      hint: "Give the type a brand, such as string & { __brand: 'Email' }, and write the codec for that.",
    };
  }
  const rival = others.find((other) => other.type === type);
  return (
    rival && {
      message: `is a second codec for ${display}, after ${rival.exportName}`,
      hint: 'Export only one of them.',
    }
  );
}

/** The compiler does not tell such a type from another that is written alike. */
function isBare(checker: ts.TypeChecker, type: ts.Type): boolean {
  const primitive =
    TypeFlags.StringLike | TypeFlags.NumberLike | TypeFlags.BigIntLike | TypeFlags.BooleanLike;
  if (type.flags & primitive) return !(type.flags & TypeFlags.EnumLike);
  return checker.isArrayType(type) || checker.isTupleType(type);
}
