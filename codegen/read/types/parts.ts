import { ts } from 'ts-morph';

/** A generic that grows has no end, so a search gives up somewhere. */
const MAX_PARTS = 500;

/** What a search makes of one type: its verdict, or the types inside it that decide. */
export type Verdict = boolean | readonly ts.Type[];

/** Looks ahead through a type without reading it. A type that is too large to search fails. */
export function everyPart(root: ts.Type, judge: (type: ts.Type) => Verdict): boolean {
  const parts = new Set([root]);
  let composites = 0;
  for (const part of parts) {
    const verdict = part.isUnion() ? part.types : judge(part);
    if (verdict === true) continue;
    if (verdict === false || ++composites > MAX_PARTS) return false;
    for (const inner of verdict) parts.add(inner);
  }
  return true;
}

export function isObjectLike(type: ts.Type): boolean {
  const parts = type.isIntersection() ? type.types : [type];
  return parts.every(({ flags }) => flags & (ts.TypeFlags.Object | ts.TypeFlags.NonPrimitive));
}

/** The types of these properties of an object, and of its index signatures. */
export function valueTypesOf(
  checker: ts.TypeChecker,
  type: ts.Type,
  properties: readonly ts.Symbol[],
): ts.Type[] {
  return [
    ...properties.map((property) => checker.getTypeOfSymbol(property)),
    ...checker.getIndexInfosOfType(type).map((index) => index.type),
  ];
}
