import { ts } from 'ts-morph';

const COMBINING_OPERATORS = [ts.SyntaxKind.LessThanLessThanToken, ts.SyntaxKind.BarToken];

/** The members of `union` that make up a whole enum of bit flags, whose values can be combined. */
export function bitFlagsIn(checker: ts.TypeChecker, union: ts.UnionType): Set<ts.Type> {
  const enums = union.types
    .filter((type) => type.flags & ts.TypeFlags.EnumLiteral)
    .map((type) => checker.getBaseTypeOfLiteralType(type));
  const flags = [...new Set(enums)]
    .filter((type) => type.symbol.declarations?.some(isWrittenAsFlags))
    .filter((type) => checker.isTypeAssignableTo(type, union))
    .flatMap((type) => (type.isUnion() ? type.types : []));
  return new Set(flags.filter((type) => type.isNumberLiteral()));
}

function isWrittenAsFlags(node: ts.Node): boolean {
  if (ts.isBinaryExpression(node) && COMBINING_OPERATORS.includes(node.operatorToken.kind)) {
    return true;
  }
  return ts.forEachChild(node, isWrittenAsFlags) ?? false;
}
