import { ts } from 'ts-morph';
import type { Project } from '../project/project.js';
import { hasTag } from '../tags.js';

const COMBINING_OPERATORS = [ts.SyntaxKind.LessThanLessThanToken, ts.SyntaxKind.BarToken];

/** Knows which enums are bit flags, whose values can be combined. */
export class BitFlags {
  private aliased: ReadonlySet<ts.Symbol | undefined> | undefined;

  /** `files` gives the contract's file and all that it imports, in which an alias may mark an enum. */
  constructor(
    private readonly project: Project,
    private readonly files: () => Iterable<ts.SourceFile>,
  ) {}

  /** The members of `union` that make up a whole enum of bit flags. */
  membersIn(union: ts.UnionType): Set<ts.Type> {
    const { checker } = this.project;
    const enums = union.types
      .filter((type) => type.flags & ts.TypeFlags.EnumLiteral)
      .map((type) => checker.getBaseTypeOfLiteralType(type));
    const flags = [...new Set(enums)]
      .filter(({ symbol }) => this.isFlags(symbol))
      .filter((type) => checker.isTypeAssignableTo(type, union))
      .flatMap((type) => (type.isUnion() ? type.types : []));
    return new Set(flags.filter((type) => type.isNumberLiteral()));
  }

  private isFlags(symbol: ts.Symbol): boolean {
    const says = (node: ts.Node): boolean => isWrittenAsFlags(node) || hasTag(node, 'flags');
    if (symbol.declarations?.some(says)) return true;
    this.aliased ??= new Set(
      [...this.files()]
        .filter(({ text }) => text.includes('@flags'))
        .flatMap(aliasesIn)
        .filter((alias) => hasTag(alias, 'flags'))
        .map((alias) => enumNamedBy(this.project.checker, alias)),
    );
    return this.aliased.has(symbol);
  }
}

/** The enum of numbers that `node` declares, or is an alias of. */
export function enumNamedBy(checker: ts.TypeChecker, node: ts.Node): ts.Symbol | undefined {
  if (!ts.isEnumDeclaration(node) && !ts.isTypeAliasDeclaration(node)) return undefined;
  const type = checker.getTypeAtLocation(node.name);
  const isNumeric = checker.isTypeAssignableTo(type, checker.getNumberType());
  return type.flags & ts.TypeFlags.EnumLike && isNumeric ? type.getSymbol() : undefined;
}

function aliasesIn(node: ts.Node): ts.Node[] {
  if (ts.isTypeAliasDeclaration(node)) return [node];
  if (ts.isModuleDeclaration(node)) return node.body ? aliasesIn(node.body) : [];
  return ts.isSourceFile(node) || ts.isModuleBlock(node) ? node.statements.flatMap(aliasesIn) : [];
}

function isWrittenAsFlags(node: ts.Node): boolean {
  if (ts.isBinaryExpression(node) && COMBINING_OPERATORS.includes(node.operatorToken.kind)) {
    return true;
  }
  return ts.forEachChild(node, isWrittenAsFlags) ?? false;
}
